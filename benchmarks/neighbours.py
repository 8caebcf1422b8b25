"""`knn` and `analogs` against scikit-learn's KNeighborsRegressor, for 17 hourly years from the demo mast.

xmcp is timed from the 10-minute mast to speed and direction; scikit-learn from finished features to speed.
"""

import numpy as np
from harness import Targets, peak_gb, seconds
from methods import demo_series
from sklearn.neighbors import KNeighborsRegressor

import xmcp


def main():
    (mast, reference), targets = demo_series(), Targets()
    pairs = (
        mast.mcp.correlate(reference).pairs.to_dataframe().dropna(subset=["wind_speed", "reference_speed"])
    )
    angle = np.radians(pairs.reference_direction)
    scales = pairs.reference_speed.std(ddof=0), np.sqrt(np.var([np.sin(angle), np.cos(angle)], axis=1).mean())

    def features(speed, direction):
        angle = np.radians(direction)
        return np.column_stack([speed / scales[0], np.sin(angle) / scales[1], np.cos(angle) / scales[1]])

    known = features(pairs.reference_speed, pairs.reference_direction)
    asked = features(reference.wind_speed, reference.wind_direction)

    def peer():
        return KNeighborsRegressor(50).fit(known, pairs.wind_speed.to_numpy()).predict(asked)

    def knn():
        return mast.mcp.long_term(reference, keep_measured=False, method=xmcp.methods.Knn(k=50)).wind_speed

    def analogs():
        return mast.mcp.long_term(reference, keep_measured=False, method="analogs").wind_speed

    ours, _ = knn(), analogs()
    targets.at_most("peak memory of both, GB", peak_gb(), 1)
    # They differ where the 50th and 51st neighbours are equally far.
    targets.at_most("mean difference of knn from scikit-learn, m/s", np.abs(ours - peer()).mean(), 1e-3)
    base, *times = seconds(peer, knn, analogs)
    for name, taken, limit in zip(("knn", "analogs"), times, (1, 5), strict=True):
        targets.at_most(
            f"{name} over scikit-learn, k = 50", taken / base, limit, f"{taken:.2f} s, {base:.2f} s"
        )
    targets.finish()


if __name__ == "__main__":
    main()
