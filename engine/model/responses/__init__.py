"""The kinds of response, one a file. A file in this folder is found by itself."""

from ..discovery import descendants
from .family import Family, Forecast, Observed
from .latent import LatentResponse
from .rescaling import Predictor
from .response import NOISE, NOISE_TRACE, Response

#: Each kind by the name under which it is asked for and saved.
RESPONSES: dict[str, type[Response]] = {
    kind.family_class.kind: kind for kind in descendants(Response, __name__)
}
FAMILIES = {kind.kind: kind for kind in descendants(Family, __name__)[1:]}

__all__ = [
    "FAMILIES",
    "NOISE",
    "NOISE_TRACE",
    "RESPONSES",
    "Family",
    "Forecast",
    "LatentResponse",
    "Observed",
    "Predictor",
    "Response",
]
