"""What the attributes of nodes and edges mean, in DOT, GML and networkx alike."""

from collections.abc import Mapping

from causalbounds.core.errors import ModelError
from causalbounds.model.sketch import ROLES

_TRUTH = dict.fromkeys(("yes", "true", "1"), True) | dict.fromkeys(("no", "false", "0"), False)
_DOWHY_LATENT = "Unobserved Confounders"


def node_roles(node: str, attributes: Mapping[str, object]) -> list[str]:
    """Any attribute that is not read here is about drawing."""

    def says(key: str) -> bool | None:
        if key not in attributes:
            return None
        if (truth := _TRUTH.get(str(attributes[key]).casefold())) is None:
            raise ModelError(f'The node "{node}" has {key}="{attributes[key]}". Write yes or no.')
        return truth

    roles = [role for role in ROLES if says(role)]
    observed = says("observed")
    if observed is False or (observed is None and str(attributes.get("label")) == _DOWHY_LATENT):
        roles.append("latent")
    return roles


def edge_arrow(edge: str, attributes: Mapping[str, object]) -> str:
    """Refuses an edge whose picture disagrees with its text, since either could be meant."""
    direction = str(attributes.get("dir", "forward")).casefold()
    if direction not in ("forward", "both"):
        problem = f"dir={direction}"
    elif "invis" in str(attributes.get("style")):
        problem = "style=invis"
    elif str(attributes.get("arrowhead")) == "none":
        problem = "arrowhead=none"
    else:
        return "<->" if direction == "both" or str(attributes.get("type")) == "bidirected" else "->"
    raise ModelError(
        f"The edge {edge} has {problem}, which has no causal meaning. Remove it, or write it from "
        "cause to effect, with dir=both for confounding."
    )
