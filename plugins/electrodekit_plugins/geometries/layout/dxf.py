"""Reads DXF. ezdxf parses it; its blocks are flattened here, and its outlines sorted into metal and holes."""

import math
import re
import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.entities.attrib import AttDef, Attrib
from ezdxf.entities.dxfentity import DXFEntity
from ezdxf.entities.dxfgfx import DXFGraphic
from ezdxf.entities.insert import Insert
from ezdxf.entities.lwpolyline import LWPolyline
from ezdxf.entities.mesh import Mesh
from ezdxf.entities.mtext import MText
from ezdxf.entities.polyline import DXFVertex, Polyline
from ezdxf.entities.text import Text
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Vec3
from ezdxf.xclip import XClip

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.geometries.layout.contents import Label, LayerContents, Remarks, choose
from electrodekit_plugins.geometries.layout.dxf_document import open_dxf
from electrodekit_plugins.geometries.layout.dxf_entities import geometries_of, is_mesh, is_readable
from electrodekit_plugins.geometries.layout.hierarchy import Cell, Clip, Hierarchy, Reference, Repetition, transformed
from electrodekit_plugins.geometries.layout.labels import LabelIndex
from electrodekit_plugins.geometries.layout.nesting import metal_of_outlines
from electrodekit_plugins.geometries.layout.outlines import closed_outlines
from electrodekit_plugins.geometries.layout.polygons import Area, polygons_of, repaired

# Entities that are never metal, and so are passed over with no remark
_ANNOTATION = re.compile(r"\w*DIMENSION|\w*LEADER|ATTDEF|POINT|XLINE|RAY|VIEWPORT|TOLERANCE|ACAD_TABLE|LIGHT")
# What ezdxf and the curves raise for a file that breaks the format
_DAMAGE = (
    DXFError,
    StopIteration,
    AssertionError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    ArithmeticError,
    struct.error,
)

Block = Cell[DXFGraphic]


def read_dxf(file: str, layer: str | None, unit: float | None, apart: bool, remarks: Remarks) -> LayerContents:
    try:
        document, stated_unit = open_dxf(file)
        blocks = _Blocks(document)
    except (OSError, *_DAMAGE) as error:
        raise _damaged(error) from None
    if (unit := unit or stated_unit) is None:
        raise ek.ParameterError('It does not say what its unit is. Give file_unit, such as "1 um".')
    per_metre = float(f"{1 / unit:.15g}")  # dividing by a power of ten gives the lengths that the designer typed

    def metres(points: FloatArray) -> FloatArray:
        return points / per_metre

    hierarchy = Hierarchy(blocks.model_space)
    for block in hierarchy.cells:
        for omission in blocks.omissions.get(block, ()):
            if layer is None or omission.layer is None or omission.layer.casefold() == layer.casefold():
                where = transformed([omission.point], hierarchy.first_transform[block][None])[0]
                remarks.add(omission.remark, shapely.transform(where, metres), hierarchy.copies[block])
    chosen = choose("layer", layer, {name: f"{n} shapes" for name, n in sorted(hierarchy.shape_counts().items())})

    # A clipped block is turned into metal by itself, since clipping its lines would open its outlines.
    outlines = hierarchy.outlined(chosen, _geometries)
    groups: dict[tuple[Clip, ...], list[shapely.Geometry]] = {}
    for block, transforms, clips in hierarchy.placements(outlines):
        own = [geometry for geometries in outlines[block] for geometry in geometries]
        groups.setdefault(clips, []).extend(shapely.transform(transformed(own, transforms), metres))
    points = shapely.get_coordinates([geometry for group in groups.values() for geometry in group])
    extent = float(np.ptp(points, axis=0).max()) if len(points) else 0.0
    slack = min(max(1e-6 * extent, 2e-6 * unit), 1e-4 * extent)  # many programs write six decimals

    labels = hierarchy.labels(metres, remarks)
    index, areas = LabelIndex(labels), []
    for clips, group in groups.items():
        metal = _metal(group, slack, index, apart, remarks)
        for clip in clips:
            boundary = shapely.transform(clip.boundary, metres)
            cut = (shapely.difference if clip.inverted else shapely.intersection)(metal, boundary) if metal else []
            metal = [part for area in cut for part in polygons_of(area)]
        areas += metal
    return LayerContents(chosen, areas, labels, slack)


def _damaged(error: Exception) -> ek.ParameterError:
    reason = str(error).rstrip(".") or "it ends too soon"
    return ek.ParameterError(f"It is damaged or truncated: {reason:.200}. Export it again.")


def _geometries(entity: DXFGraphic) -> list[shapely.Geometry]:
    try:
        return geometries_of(entity)
    except (*_DAMAGE, shapely.errors.ShapelyError) as error:
        raise _damaged(ValueError(f"in the {entity.dxftype()} with handle {entity.dxf.handle}, {error}")) from None


def _metal(
    group: list[shapely.Geometry], slack: float, labels: LabelIndex, apart: bool, remarks: Remarks
) -> list[Area]:
    geometries = np.array(group, object)
    is_line = shapely.get_dimensions(geometries) == 1
    drawn = geometries[~is_line]
    filled = repaired(drawn)
    empty = shapely.area(filled) == 0
    for shape in drawn[empty]:
        remarks.add("Filled shapes with no area were left out: {}.", shapely.extract_unique_points(shape))
    filled = list(filled[~empty])
    outlines = closed_outlines(geometries[is_line], slack, labels, remarks) if is_line.any() else []
    return metal_of_outlines(outlines, filled, slack, labels, apart, remarks) + filled


class _Omission(NamedTuple):
    """Something that is not read. With no `layer`, it might have been on any."""

    remark: str
    point: shapely.Point
    layer: str | None


class _Context(NamedTuple):
    """What a block takes from its reference: the layer for what it draws on layer 0, and any frozen layer round it."""

    layer: str
    frozen: str | None


class _Blocks:
    """The model space and the blocks that it places, in the form that `Hierarchy` takes."""

    def __init__(self, document: Drawing) -> None:
        self.model_space: Block = Cell("model space")
        self.omissions: dict[Block, list[_Omission]] = {}
        self._frozen = {layer.dxf.name.casefold() for layer in document.layers if layer.is_frozen()}
        self._spellings: dict[str, str] = {}  # the names of layers ignore case
        self._blocks: dict[tuple[str, _Context], Block] = {}
        self._waiting: list[tuple[Block, Iterable[DXFGraphic], _Context]] = [
            (self.model_space, document.modelspace(), _Context("0", None))
        ]
        while self._waiting:
            block, contents, context = self._waiting.pop()
            for entity in contents:
                self._add(block, entity, context)

    def _add(self, block: Block, entity: DXFGraphic, context: _Context) -> None:
        if not isinstance(entity, DXFGraphic):  # of a kind that ezdxf does not know
            own = entity.graphic_properties().get("layer")
            self._omit(block, entity, f"{entity.dxftype()} entities", context.layer if own == "0" else own)
            return
        if entity.dxf.invisible:
            return
        name = context.layer if entity.dxf.layer == "0" else entity.dxf.layer
        layer = self._spellings.setdefault(name.casefold(), name)
        # Freezing a reference's layer hides the whole block. Asking for that layer shows what is on it.
        is_hidden = context.frozen not in (None, layer)
        if isinstance(entity, Insert):
            self._place(block, entity, _Context(layer, layer if layer.casefold() in self._frozen else context.frozen))
        elif isinstance(entity, Text | MText):
            if not is_hidden and (label := _label(entity, layer)):
                block.labels.append(label)
        elif is_readable(entity) and is_hidden:
            remark = "Shapes in blocks that are placed on a frozen layer were left out: {}. Thaw it to read them."
            self.omissions.setdefault(block, []).append(_Omission(remark, _location(entity), layer))
        elif is_readable(entity):
            block.shapes.setdefault(layer, []).append(entity)
        elif not _ANNOTATION.fullmatch(entity.dxftype()):
            self._omit(block, entity, "Meshes" if is_mesh(entity) else f"{entity.dxftype()} entities", layer)

    def _omit(self, block: Block, entity: DXFEntity, kind: str, layer: str | None) -> None:
        remark = f"{kind} were left out: {{}}. If they are metal, convert them to polylines."
        self.omissions.setdefault(block, []).append(_Omission(remark, _location(entity), layer))

    def _place(self, parent: Block, insert: Insert, context: _Context) -> None:
        source, dxf = insert.block(), insert.dxf
        remark = None
        if source is None or source.block is None:
            remark = f"References were left out: {{}}. Their block {dxf.name} is not in the file."
        elif (source.block.is_xref or source.block.is_xref_overlay) and not len(source):
            remark = f"External references were left out: {{}}. Bind {source.block.dxf.xref_path} into the drawing."
        elif not Vec3(dxf.extrusion).is_parallel(Vec3(0, 0, 1), abs_tol=1e-9):
            remark = "Blocks that are tilted out of the plane were left out: {}. Lay them flat."
        if remark or source is None:
            self.omissions.setdefault(parent, []).append(_Omission(remark or "", _location(insert), None))
            return
        if (key := (source.name, context)) not in self._blocks:
            self._blocks[key] = Cell(source.name)
            self._waiting.append((self._blocks[key], source, context))
        transform = np.array(list(insert.matrix44().rows())).T[np.ix_([0, 1, 3], [0, 1, 3])]
        repetition = _repetition(insert)
        parent.references.append(Reference(self._blocks[key], transform, repetition, _clip(insert)))
        if insert.attribs:  # they are already in the parent's frame, but repeat with the array
            holder: Block = Cell("")
            parent.references.append(Reference(holder, repetition=repetition))
            self._waiting.append((holder, insert.attribs, context))


def _repetition(insert: Insert) -> Repetition:
    """An array turns with its reference, but is not scaled by it."""
    if insert.mcount <= 1:
        return Repetition()
    dxf = insert.dxf
    shape = max(dxf.column_count, 1) if dxf.column_spacing else 1, max(dxf.row_count, 1) if dxf.row_spacing else 1
    steps = [Vec3(dxf.column_spacing, 0), Vec3(0, dxf.row_spacing)]
    vectors = np.array([insert.ocs().to_wcs(step.rotate_deg(dxf.rotation)).xyz[:2] for step in steps])
    return Repetition(math.prod(shape), lambda: np.indices(shape).reshape(2, -1).T @ vectors)


def _clip(insert: Insert) -> Clip | None:
    clipping = XClip(insert)
    if not (clipping.has_clipping_path and clipping.is_clipping_enabled):
        return None
    path, inverted = clipping.get_block_clipping_path(), clipping.is_inverted_clip
    corners = [(point.x, point.y) for point in (path.inverted_clip if inverted else path.vertices)]
    boundary = shapely.box(*corners[0], *corners[1]) if len(corners) == 2 else shapely.Polygon(corners)
    return Clip(repaired(boundary), inverted)


def _label(entity: Text | MText, layer: str) -> Label | None:
    """An attribute's definition shows only if it is constant, and an attribute may be hidden."""
    if isinstance(entity, AttDef) and not entity.is_const:
        return None
    if isinstance(entity, Attrib | AttDef) and entity.is_invisible:
        return None
    point = entity.dxf.insert if isinstance(entity, MText) else entity.ocs().to_wcs(entity.get_placement()[1])
    return Label(decode_dxf_unicode(str(entity.plain_text())), shapely.Point(point.x, point.y), layer)


def _location(entity: DXFEntity) -> shapely.Point:
    """Some point of an entity, for a message. It is empty for a solid, whose points are in a format of their own."""
    points = [
        entity.dxf.get(name)
        for name in ("insert", "start_location", "vtx0", "center", "start")
        if entity.dxf.is_supported(name)
    ]
    if isinstance(entity, Polyline | LWPolyline | Mesh):
        vertices = entity.vertices() if isinstance(entity, LWPolyline) else entity.vertices
        points += [vertex.dxf.location if isinstance(vertex, DXFVertex) else vertex for vertex in vertices]
    return next((shapely.Point(point[0], point[1]) for point in points if point is not None), shapely.Point())
