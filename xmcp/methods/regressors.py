"""Any scikit-learn regressor as a method, and the four that Sargin (2022, section 2.3.4) reviews."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_count, check_number, require
from xmcp.methods import predictors
from xmcp.methods.base import Method, Pairs, Params, Reference
from xmcp.methods.multiple import Multiple

_WITHOUT_DIRECTION = Multiple(extras="added")
_ROWS_AT_ONCE = 2**16


@dataclass(frozen=True)
class _Learner(Method):
    """An estimator on the standardised speeds, extras, and sines and cosines of direction."""

    by_sector: ClassVar[bool] = False
    joint: ClassVar[bool] = True
    extrapolates: ClassVar[bool] = False
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {**predictors.DIMS, **Multiple.dims}
    units: ClassVar[Mapping[str, str]] = {**Multiple.units, "target_offset": "m s-1", "target_scale": "m s-1"}
    _preset: ClassVar[bool] = True

    @abstractmethod
    def _estimator(self, pairs: int, columns: int) -> Any:
        """A new, unfitted estimator for training data of this shape."""

    def prepare(self, pairs: Pairs) -> Params:
        return predictors.scales(pairs)

    def fit(self, pairs: Pairs) -> Params | None:
        features, line = predictors.scaled(pairs.shared, pairs.reference), _WITHOUT_DIRECTION.fit(pairs)
        complete = np.isfinite(features).all(1)
        features, y = features[complete], pairs.y[complete]
        if line is None or len(y) < 2:
            return None
        estimator = self._estimator(*features.shape)
        unseeded = [
            name
            for name, value in estimator.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        estimator.set_params(**dict.fromkeys(unseeded, pairs.reference.seed % 2**32))
        offset, scale = (y.mean(), y.std() or 1.0) if self._preset else (0.0, 1.0)
        estimator.fit(features, (y - offset) / scale)
        if self._preset:
            # Neither a margin loss nor a stochastic descent leaves the errors with a mean of zero.
            offset -= scale * self._apply(estimator, features).mean()
        return {"estimator": estimator, "target_offset": offset, "target_scale": scale, **line}

    def predict(self, params: Params, reference: Reference) -> Array:
        features, speed = predictors.scaled(params, reference), _WITHOUT_DIRECTION.predict(params, reference)
        complete = np.flatnonzero(np.isfinite(features).all(1))
        for start in range(0, len(complete), _ROWS_AT_ONCE):
            rows = complete[start : start + _ROWS_AT_ONCE]
            learnt = self._apply(params["estimator"], features[rows])
            speed[rows] = params["target_offset"] + params["target_scale"] * learnt
        return speed

    def _apply(self, estimator: Any, features: Array) -> Array:
        return np.ravel(estimator.predict(features))

    def _sklearn(self, module: str) -> ModuleType:
        return require(f"sklearn.{module}", "ml", f"method {self.name!r}")


@dataclass(frozen=True)
class Regressor(_Learner):
    """Any scikit-learn regressor, trained to give the site's speed in m/s (Sargin 2022, section 2.3.4).

    Its columns are the standardised speed of each reference, the standardised extra predictors, and the
    sines and then the cosines of the directions. A time that lacks a direction is predicted by least
    squares on the rest. It learns speed only, where Sargin's learn the wind vector too. The model cannot be
    saved, as that would need pickle.

    Parameters
    ----------
    estimator : scikit-learn regressor or pipeline
        It is cloned, and each ``random_state`` that is None is set from ``seed``.

    Examples
    --------
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> method = Regressor(RandomForestRegressor(min_samples_leaf=20))
    """

    name: ClassVar[str] = "regressor"
    _preset: ClassVar[bool] = False
    estimator: Any

    def __post_init__(self) -> None:
        complete = all(hasattr(self.estimator, name) for name in ("fit", "predict", "get_params"))
        if isinstance(self.estimator, type) or not complete or self._is_classifier():
            raise McpError(
                "estimator must be a scikit-learn regressor, as in Regressor(Ridge()); "
                f"not {self.estimator!r}."
            )

    def _is_classifier(self) -> bool:
        base = self._sklearn("base")
        return isinstance(self.estimator, base.BaseEstimator) and bool(base.is_classifier(self.estimator))

    def _estimator(self, pairs: int, columns: int) -> Any:
        return self._sklearn("base").clone(self.estimator)


@dataclass(frozen=True, kw_only=True)
class Ann(_Learner):
    """A feed-forward neural network (Sargin 2022, table 2-2), trained with Adam: a preset of `Regressor`.

    It gives m/s, and runs on in straight lines beyond the fitted speeds. Sargin trains with
    Levenberg-Marquardt.

    Parameters
    ----------
    layers : tuple of int
        The neurons in each hidden layer.
    """

    name: ClassVar[str] = "ann"
    layers: tuple[int, ...] = (30, 30, 10)

    def __post_init__(self) -> None:
        if not isinstance(self.layers, tuple | list) or not self.layers:
            raise McpError(
                f"layers must list the neurons in each layer, such as (30, 10); not {self.layers!r}."
            )
        for neurons in self.layers:
            check_count("each of layers", neurons, 1, 10_000)
        object.__setattr__(self, "layers", tuple(self.layers))

    def _estimator(self, pairs: int, columns: int) -> Any:
        # The tolerance ends the training long before max_iter, whose warning could only be hidden globally.
        return self._sklearn("neural_network").MLPRegressor(
            hidden_layer_sizes=self.layers, alpha=0.1, learning_rate_init=0.005, tol=1e-3, max_iter=100_000
        )


@dataclass(frozen=True, kw_only=True)
class Svr(_Learner):
    """Support vector regression with a Gaussian kernel (Sargin 2022, table 2-3): a preset of `Regressor`.

    It gives m/s, and returns towards the mean far beyond the fitted speeds. The time to fit grows with the
    square of the number of pairs.

    Parameters
    ----------
    cost : float
        The penalty C on errors outside the margin.
    margin : float
        The error ε that costs nothing, in standard deviations of the site's speed.
    """

    name: ClassVar[str] = "svr"
    cost: float = 3.0
    margin: float = 0.3

    def __post_init__(self) -> None:
        check_number("cost", self.cost, 1e-6)
        check_number("margin", self.margin, 0)

    def _estimator(self, pairs: int, columns: int) -> Any:
        return self._sklearn("svm").SVR(C=self.cost, epsilon=self.margin, gamma=1 / columns)

    def _apply(self, estimator: Any, features: Array) -> Array:
        # The sum that SVR.predict takes pair by pair; as matrix products it is several times as fast.
        support = estimator.support_vectors_
        factor = estimator.gamma * np.vstack([2 * support.T, -(support**2).sum(1), -np.ones(len(support))])
        rows = np.column_stack([features, np.ones(len(features)), (features**2).sum(1)])
        sums = [
            np.exp(part @ factor) @ estimator.dual_coef_[0]
            for part in np.array_split(rows, len(rows) // 16 + 1)
        ]
        return np.asarray(np.concatenate(sums) + estimator.intercept_[0])


@dataclass(frozen=True, kw_only=True)
class Tree(_Learner):
    """A regression tree (Sargin 2022, section 2.3.4.1): a preset of `Regressor`.

    It gives m/s in steps, and never more than was measured.

    Parameters
    ----------
    min_pairs : int or None
        In a leaf. None takes 50, or the square root of the number of pairs if that is less.
    """

    name: ClassVar[str] = "tree"
    min_pairs: int | None = None

    def __post_init__(self) -> None:
        if self.min_pairs is not None:
            check_count("min_pairs", self.min_pairs, 1)

    def _estimator(self, pairs: int, columns: int) -> Any:
        leaf = self.min_pairs or predictors.usual_size(50, pairs)
        return self._sklearn("tree").DecisionTreeRegressor(min_samples_leaf=leaf)


@dataclass(frozen=True, kw_only=True)
class Boosting(_Learner):
    """Gradient-boosted trees (Sargin 2022, section 2.3.4.1): a preset of `Regressor`.

    It gives m/s, and stays level beyond the fitted speeds.

    Parameters
    ----------
    trees : int
        How many, each of four levels.
    learning_rate : float
        The share of each tree's correction that is applied.
    """

    name: ClassVar[str] = "boosting"
    trees: int = 60
    learning_rate: float = 0.1

    def __post_init__(self) -> None:
        check_count("trees", self.trees, 1, 100_000)
        check_number("learning_rate", self.learning_rate, 1e-6, 1)

    def _estimator(self, pairs: int, columns: int) -> Any:
        # Early stopping would judge on shuffled samples, which neighbouring hours give away.
        return self._sklearn("ensemble").HistGradientBoostingRegressor(
            max_iter=self.trees,
            learning_rate=self.learning_rate,
            max_depth=4,
            min_samples_leaf=predictors.usual_size(20, pairs),
            early_stopping=False,
        )
