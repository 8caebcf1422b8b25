"""`correlate`: a site and its references to a fitted `Model`."""

from xmcp.fitting.pairing import Pairing
from xmcp.fitting.scored_fit import fit_pairing
from xmcp.model.data import ModelData
from xmcp.model.model import Model, model_from_data


def correlate(pairing: Pairing) -> Model:
    """Fit and score every cell of a pairing."""
    return model_from_data(ModelData.from_fit(pairing, fit_pairing(pairing, scored=True)))
