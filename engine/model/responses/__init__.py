"""The kinds of response, one a file. A file in this folder is found by itself."""

from ..discovery import descendants
from .response import NOISE, NOISE_TRACE, Family, LatentResponse, Predictor, Response

#: Each kind by the name under which it is asked for and saved.
RESPONSES = {kind.family_class.kind: kind for kind in descendants(Response, __name__)}

__all__ = ["NOISE", "NOISE_TRACE", "RESPONSES", "Family", "LatentResponse", "Predictor", "Response"]
