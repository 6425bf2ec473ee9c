"""A campaign: plan, process, reduce, announce."""

import lazy_loader

# Deployments name the flow as `steadyphase.flows.campaign.campaign`. It is imported on first use,
# because Prefect takes seconds to import and neither `status` nor a worker needs it.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs={"flow": ["campaign"]})
