"""Each call that gives data, with small arguments, for the tests of what all calls promise."""

import xmcp

ONE = {"sectors": 1}
ON_A_SERIES = {
    "wind": lambda site, _: site.mcp.wind(),
    "to_dataset": lambda site, _: site.mcp.to_dataset(),
    "to_dataframe": lambda site, _: site.mcp.to_dataframe(),
    "resample": lambda site, _: site.mcp.resample("MS"),
    "availability": lambda site, _: site.mcp.availability(),
    "clean": lambda site, _: site.mcp.clean(),
    "flags": lambda site, _: site.mcp.flags(),
    "trust": lambda site, _: site.mcp.trust().mcp.wind(),
    "findings": lambda site, reference: site.mcp.findings(reference),
    "sensors": lambda site, _: site.mcp.sensors(),
    "to_height": lambda site, _: site.mcp.wind(height=80).mcp.to_height(100, exponent=0.2),
    "summary": lambda site, _: site.mcp.summary(),
    "climate": lambda site, _: site.mcp.climate(1),
    "cycles": lambda site, _: site.mcp.cycles(),
    "energy": lambda site, _: site.mcp.energy(xmcp.tutorial.power_curve(), losses={"wakes": 0.06}),
    "consistency": lambda _, reference: reference.mcp.consistency(),
    "compare": lambda site, reference: site.mcp.compare(reference),
    "find_lag": lambda site, reference: site.mcp.find_lag(reference),
    "correlate": lambda site, reference: site.mcp.correlate(reference, seasons=2).params,
    "scores": lambda site, reference: reference.mcp.correlate(target=site).scores,
    "pairs": lambda site, reference: site.mcp.correlate(reference).pairs,
    "predict": lambda site, reference: site.mcp.correlate(reference).predict(reference),
    "fill_gaps": lambda site, reference: site.mcp.fill_gaps({"ERA5 (cell 1)": reference}),
    "long_term": lambda site, reference: site.mcp.long_term(reference),
    "long_term_climate": lambda site, reference: site.mcp.long_term_climate(reference, **ONE),
    "jackknife": lambda site, reference: site.mcp.jackknife(reference),
    "bootstrap": lambda site, reference: site.mcp.bootstrap(reference, samples=20),
    "uncertainty": lambda site, reference: site.mcp.uncertainty(reference),
    "cross_validate": lambda site, reference: site.mcp.cross_validate(reference, methods=["linear"]),
    "rank_references": lambda site, reference: site.mcp.rank_references({"a": reference, "b": reference}),
    "gap_study": lambda site, reference: site.mcp.gap_study(reference, ["30D"]),
    "fill_accuracy": lambda site, reference: site.mcp.fill_accuracy(reference),
    "ispe": lambda site, reference: site.mcp.ispe(reference, benchmark=site),
    "backtest": lambda site, reference: site.mcp.backtest(reference),
}
"""Calls on a site and a reference, either of which may be a speed alone."""

ON_A_MAST = {
    "profile": lambda mast: mast.mcp.profile(),
    "a mast's findings": lambda mast: mast.mcp.findings(),
    "shadow": lambda mast: mast.mcp.shadow(),
    "shear": lambda mast: mast.mcp.shear(by="sector"),
    "turbulence": lambda mast: mast.mcp.wind(speed=mast.columns[0]).mcp.turbulence(),
    "air_density": lambda mast: mast.mcp.air_density().mcp.to_dataset(),
    "a logger's table": lambda mast: mast.mcp.to_dataset(),
    "a profile's to_dataset": lambda mast: mast.mcp.profile().mcp.to_dataframe().mcp.to_dataset(),
    "a profile's to_height": lambda mast: mast.mcp.profile().mcp.to_height(120),
}
"""Calls on a logger's table of many sensors."""
