"""Points of the compass, as letters or words in the common languages, to degrees."""

import re

NO_DIRECTION = {"calm", "calma", "calme", "vrb", "var", "variable", "静穏", "штиль"} | {
    "calm, no wind",
    "variable wind direction",
    "штиль, безветрие",
    "переменное направление",
}

_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_DEGREES = {point: 22.5 * i for i, point in enumerate(_POINTS.split())}
_QUARTERS = {
    word: letter
    for letter, words in {
        "N": "north norte nord noord nor 北 северо севера n",
        "E": "east este est ost oost leste 東 востоко востока e l",
        "S": "south sur sud süd sul zuid 南 юго юга s z",
        "W": "west oeste ouest ovest 西 западо запада w",
        "O": "o",
    }.items()
    for word in words.split()
}
_QUARTER = "|".join(sorted(_QUARTERS, key=len, reverse=True))


def compass_degrees(texts: list[str]) -> dict[str, float] | None:
    """The degrees of each of a column's texts, or None unless all are points of the compass or calms.

    O is east in German and Dutch, and west in French and Spanish: the letter for the other side tells.
    """
    letters = {}
    for text in texts:
        if text.lower() not in NO_DIRECTION:
            bare = re.sub(r"^(?:wind blowing from the|ветер, дующий \u0441)|[ _-]", "", text[:60].lower())
            if not (parts := re.fullmatch(f"({_QUARTER})({_QUARTER})?({_QUARTER})?", bare)):
                return None
            letters[text] = "".join(_QUARTERS[part] for part in parts.groups() if part)
    free = {"E", "W"} - set("".join(letters.values()))
    points = {
        text: point.replace("O", min(free)) if len(free) == 1 else point for text, point in letters.items()
    }
    if not _DEGREES.keys() >= set(points.values()):
        return None
    return {text: _DEGREES.get(points.get(text, ""), float("nan")) for text in texts}
