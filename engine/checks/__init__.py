"""Why a fit cannot be right. Each check is a function of arrays and names, and knows no model or sampler."""
