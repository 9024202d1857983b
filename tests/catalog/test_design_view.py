from xml.etree import ElementTree

import nusim
from nusim.catalog.design_view import design_html, design_records, design_repr


def test_a_design_shows_each_code_and_the_recommendation():
    design = nusim.design(n=63, p=0.01, qe=1e-3)
    document, best = design.to_dict(), design.recommended
    records = design_records(document)
    assert [(x["family"], x["k"]) for x in records] == [(x.family, x.k) for x in design.codes]
    assert [x["k"] for x in records if x["recommended"]] == [best.k]
    assert {(x["p"], x["qe"]) for x in records} == {(0.01, 1e-3)}
    assert all(isinstance(v, str | int | float | None) for x in records for v in x.values())
    rows = list(ElementTree.fromstring(design_html(document)).iter("tr"))[1:]
    assert [row[0].text for row in rows] == [code.family for code in design.codes]
    assert f"recommended {best.family}" in design_repr(document)
    assert len(design_repr(document)) < 130


def test_a_design_with_no_code_says_why():
    design = nusim.design(n=15, p=0.9, qe=1e-9)
    text = "".join(ElementTree.fromstring(design_html(design.to_dict())).itertext())
    assert "no code with an encoder" in text
    assert design.missing[0].reason in text
