"""Equations in Word's own notation, OMML. They are made from the page's MathML, so that the two always agree."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, fromstring

from markupsafe import escape

#: The elements of MathML that have a fixed number of children, with their names and those of the children in OMML.
_LAYOUTS = {
    "mfrac": ("f", ("num", "den")),
    "msub": ("sSub", ("e", "sub")),
    "msup": ("sSup", ("e", "sup")),
    "msubsup": ("sSubSup", ("e", "sub", "sup")),
}
_BRACKETS = {("(", ")"), ("[", "]"), ("|", "|")}
_FONT = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'
_ITALIC, _UPRIGHT, _TEXT = "", '<m:rPr><m:sty m:val="p"/></m:rPr>', "<m:rPr><m:nor/></m:rPr>"


def to_omml(mathml: str) -> str:
    """A `math` element as an equation on a line of its own."""
    return f"<m:oMathPara><m:oMath>{_converted(fromstring(mathml))}</m:oMath></m:oMathPara>"


def _converted(element: Element) -> str:
    text = element.text or ""
    match element.tag:
        case "math" | "mrow":
            return _row(list(element))
        case "mi" if len(text) == 1 and element.get("mathvariant") != "normal":
            return _run(text, _ITALIC)
        case "mi" | "mtext":
            return _run(text, _TEXT)
        case "mo" if text.isalpha():  # Word leaves space around signs, but not around "and".
            return _run(f" {text} ", _TEXT)
        case "mo" | "mn":
            return _run(text, _UPRIGHT)
        case "mspace":
            return _run("\N{THIN SPACE}", _UPRIGHT)
        case "msqrt":
            return f'<m:rad><m:radPr><m:degHide m:val="1"/></m:radPr><m:deg/><m:e>{_row(list(element))}</m:e></m:rad>'
        case tag if tag in _LAYOUTS:
            name, roles = _LAYOUTS[tag]
            parts = (f"<m:{role}>{_converted(child)}</m:{role}>" for role, child in zip(roles, element, strict=True))
            return f"<m:{name}>{''.join(parts)}</m:{name}>"
    raise ValueError(f"MathML's <{element.tag}> has no counterpart in Word's equations")


def _row(children: Sequence[Element]) -> str:
    """A row between brackets becomes one object, whose brackets grow with what they hold."""
    signs = [child.text if child.tag == "mo" else None for child in children]
    if len(signs) < 2 or (signs[0], signs[-1]) not in _BRACKETS:
        return "".join(map(_converted, children))
    brackets = f'<m:begChr m:val="{signs[0]}"/><m:endChr m:val="{signs[-1]}"/>'
    return f"<m:d><m:dPr>{brackets}</m:dPr><m:e>{''.join(map(_converted, children[1:-1]))}</m:e></m:d>"


def _run(text: str, properties: str) -> str:
    return f'<m:r>{properties}{_FONT}<m:t xml:space="preserve">{escape(text)}</m:t></m:r>'
