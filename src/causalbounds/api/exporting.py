"""A fitted model as a UAI file, with a warning for what the file cannot hold."""

import warnings
from pathlib import Path

from causalbounds.api.origin import Origin
from causalbounds.core.errors import CausalBoundsWarning, ModelError, listing
from causalbounds.fit.network import Fitted
from causalbounds.formats import credici
from causalbounds.formats.files import check_target, write_text
from causalbounds.model.states import State


def export_uai(
    fitted: Fitted, origin: Origin, target: Path, format: str
) -> dict[str, tuple[State, ...]]:
    structure = fitted.structure
    if (layout := str(format).lower()) not in credici.LAYOUTS:
        raise ModelError(f'format must be one of {listing(credici.LAYOUTS)}, not "{format}".')
    check_target(target, origin.files)
    write_text(target, credici.write_uai(structure, fitted.credal, layout), origin.files)
    lost = [f"the separate latents of {c}" for c in structure.components if c.overlapping]
    if fitted.ties:
        lost.append("constraints across components")
    if layout == "causal" and not origin.plain:
        message = (
            f"{target.name} holds one model that fits, without the assumptions or the design "
            'of the data. Bounds from it are not those of this study; "h-credal" keeps more.'
        )
        warnings.warn(message, CausalBoundsWarning, stacklevel=3)
    elif lost:
        message = f"{target.name} cannot hold {' or '.join(lost)}, so its bounds may be wider."
        warnings.warn(message, CausalBoundsWarning, stacklevel=3)
    return {name: structure.states[name].values for name in credici.numbering(structure)}
