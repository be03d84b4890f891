"""However a link is cut up and whoever runs the parts, every piece and miss is checked."""

import re

import pytest

from tests.checker.tampering import UNSHOWN, cells, check_document, pieces
from tests.proof.problems import document
from zonoverify.checker import Invalid, parts
from zonoverify.checker.links import Region
from zonoverify.runtime.workers import start_workers

NAME = "start-on-limit"


def forge(entry):
    """Offer a proof with no facts in it."""
    if "proof" in entry:
        entry["proof"] = [0]
    else:
        entry["image"] = {"0": {"rows": []}}


def refusal(contents, **options):
    with pytest.raises(Invalid) as caught:
        check_document(contents, **options)
    return str(caught.value)


@pytest.mark.parametrize("key", ["pieces", "misses"])
def test_a_forgery_in_any_part_is_refused(key):
    contents = document(NAME)
    assert len(pieces(contents)) > 2 * parts.PART
    places = [(i, j) for i, cell in enumerate(cells(contents)) for j in range(len(cell[key]))]
    assert places
    for index, number in places:
        contents = document(NAME)
        forge(entry := cells(contents)[index][key][number])
        place = re.escape(f"block 0: cell {index}: active set {entry['active']}: ")
        assert re.fullmatch(f"{place}.*({UNSHOWN}|do not span the inequality)", refusal(contents))


def test_each_block_has_its_parts_checked():
    for number in range(len(document("two-blocks")["blocks"])):
        contents = document("two-blocks")
        forge(contents["blocks"][number]["cells"][-1]["pieces"][-1])
        assert refusal(contents).startswith(f"block {number}: ")


def test_a_map_that_skips_a_cell_proves_nothing():
    with pytest.raises(ValueError, match="zip"):
        check_document(document("plain"), map=lambda function, items: map(function, items[:-1]))


def test_the_first_refusal_does_not_depend_on_the_workers():
    contents = document("integrator-edge")
    for cell in cells(contents)[2:]:
        for piece in cell["pieces"][5:]:
            forge(piece)
    with start_workers(3) as workers:
        assert refusal(contents, map=workers.python(2)) == refusal(contents)


def test_cells_share_the_work_on_a_region(monkeypatch):
    contents, solved, solve = document("integrator-edge"), [], Region.__init__

    def counted(self, law, active, domain):
        solved.append(active)
        solve(self, law, active, domain)

    monkeypatch.setattr(Region, "__init__", counted)
    contents["claim"]["k_lower"] = 0
    check_document(contents)
    assert len(solved) < len(pieces(contents)) - len(cells(contents))
    assert max(map(solved.count, filter(None, solved))) == 2  # for X0, and for all later cells
