"""A site with sliders, built from two lessons and one of an instructor's own."""

import contextlib
import io
import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from tests.course.toy_lessons import LINE, build, lesson, plans
from tests.notebooks.course import FOLDER, read

TOY, STRESS, FORM = "70_toy", "63_stress_tests", "91_your_own_data"
EQUATIONS = r"""
$$x_t = \frac{a}{b} \tag{1}$$

$$y = \sum_{i=1}^n x_i \tag{2.10}$$

$$y = 2x$$ (labelled)

$$a + b + c + d + e + f + g + h + i + j + k + l + m + n + o + p + q + r + s = 0 \tag{3}$$
"""
OVERFLOW = "e => e.scrollWidth - e.clientWidth"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The folder of a site that was built over an earlier one, and the command's warnings."""
    folder = tmp_path_factory.mktemp("host") / "my course é"
    (folder / "_frames").mkdir(parents=True)
    for name in (".state-space-site", "CNAME", "_frames/earlier.png"):
        (folder / name).touch()
    notebooks = {
        f"{STRESS}.ipynb": read(FOLDER / f"{STRESS}.ipynb"),
        f"{TOY}.ipynb": lesson(LINE, text=EQUATIONS),
        f"{FORM}.ipynb": read(FOLDER / f"{FORM}.ipynb"),
    }
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stderr(io.StringIO()) as errors:
        status = build(patch, notebooks, folder, "--without-solutions", "--jobs", "2")
    assert status == 0, errors.getvalue()
    return folder, errors.getvalue()


@pytest.fixture
def on_disk(built):
    return f"{built[0].as_uri()}/notebooks"


@pytest.fixture
def served(built):
    """The site under a sub-path, as GitHub Pages serves it."""
    handler = partial(SimpleHTTPRequestHandler, directory=built[0].parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{built[0].name}/notebooks"
        server.shutdown()


def shows(picture, words):
    expect(picture).to_have_attribute("alt", re.compile(re.escape(words)), timeout=60_000)


def test_the_folder_holds_the_frames_in_use_and_no_solutions(built):
    folder, warnings = built
    pages = [path.read_text(encoding="utf-8") for path in folder.glob("notebooks/*.html")]
    used = {frame[0] for page in pages for plan in plans(page) for frame in plan["frames"]}
    assert used == {f"../_frames/{path.name}" for path in folder.glob("_frames/*")}
    assert (folder / "CNAME").exists() and (folder / ".nojekyll").exists()
    assert not any("Solution 1" in page or "Run the notebook to move" in page for page in pages)
    assert re.findall("In (.*) shows an error at (.) ", warnings) == [(f"{TOY}, draw_line", "2")]


@pytest.mark.parametrize("place", ["on_disk", "served"])
def test_every_control_changes_the_picture_by_keyboard_with_no_network(page, place, request):
    root, asked = request.getfixturevalue(place), []
    page.on("request", lambda sent: asked.append(sent.url))
    for name in (STRESS, FORM):
        page.goto(f"{root}/{name}.html")
        assert page.locator(".explorer").count() == 2
        for explorer in page.locator(".explorer").all():
            picture, seen = explorer.locator("img"), set()
            control = explorer.get_by_label(explorer.locator("label").inner_text(), exact=True)
            (stops,) = plans(explorer.inner_html())[0]["stops"]
            for key, text in [("End", stops[-1]), ("Home", stops[0])]:
                control.press(key)
                shows(picture, f": {text}.")
                assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)")
                seen.add(picture.get_attribute("src"))
            assert len(seen) == 2
    assert len({url for url in asked if "_frames" in url}) <= 4 * 3  # the default and the ends
    assert all(url.startswith(root.split("/my")[0]) for url in asked)


def test_two_controls_find_their_frame_and_say_their_values(page, on_disk):
    page.goto(f"{on_disk}/{TOY}.html")
    slope, picture = page.get_by_role("slider", name="slope β"), page.locator(".explorer img")
    slope.press("ArrowRight")
    page.keyboard.press("Tab")
    expect(page.get_by_role("combobox", name="colour")).to_be_focused()
    page.keyboard.press("ArrowDown")
    alt = "</script> in its description. Slope 2. Drawn at slope β: 2; colour: <b>blue</b>."
    shows(picture, alt)
    expect(page.locator(".explorer").get_by_role("status")).to_contain_text(alt)
    expect(slope).to_have_attribute("aria-valuetext", "2")
    slope.press("End")
    shows(picture, "These settings cannot be drawn. Too steep.")


def test_a_slow_frame_is_overtaken_and_a_lost_one_is_reported(page, served):
    page.goto(f"{served}/{TOY}.html")
    slope, picture = page.get_by_role("slider"), page.locator(".explorer img")
    picture.scroll_into_view_if_needed()
    picture.evaluate("image => image.decode()")
    held = []
    page.route("**/_frames/*", lambda route: held.append(route), times=1)
    with page.expect_request("**/_frames/*"):
        slope.press("Home")
    slope.press("End")
    expect(picture).to_have_attribute("aria-busy", "true")
    held[0].continue_()
    shows(picture, "slope β: 3;")

    page.route("**/_frames/*", lambda route: route.abort())
    slope.press("ArrowLeft")
    expect(page.get_by_text("did not load")).to_be_visible()
    expect(picture).to_be_hidden()
    page.unroute("**/_frames/*")
    slope.press("ArrowLeft")
    shows(picture, "slope β: 1;")
    expect(picture).to_be_visible()


def test_the_form_says_that_it_needs_a_kernel(page, on_disk):
    page.goto(f"{on_disk}/{FORM}.html")
    expect(page.locator(".admonition", has_text="form does not work")).to_contain_text("kernel")


def test_nothing_spills_over_a_phone(page, on_disk):
    page.set_viewport_size({"width": 340, "height": 700})
    for name in (TOY, STRESS, FORM):
        page.goto(f"{on_disk}/{name}.html")
        page.evaluate("MathJax.startup.promise")
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        assert page.locator("html").evaluate(OVERFLOW) == 0
        for part in page.locator(".explorer :is(input, select, img)").all():
            box = part.bounding_box()
            assert box["x"] + box["width"] <= 340 and box["width"] >= 90 and box["height"] >= 24


@pytest.mark.parametrize("width, scrolling", [(1300, [False] * 4), (340, [False] * 3 + [True])])
def test_a_numbered_equation_scrolls_only_if_it_is_far_too_wide(page, on_disk, width, scrolling):
    page.set_viewport_size({"width": width, "height": 700})
    page.goto(f"{on_disk}/{TOY}.html")
    page.evaluate("MathJax.startup.promise")
    page.wait_for_function("document.querySelector('.math-wrapper[style*=font-size]')")
    bar = "e => e.offsetHeight > e.clientHeight || e.offsetWidth > e.clientWidth"
    equations = page.locator(".math-wrapper").all()
    assert [each.evaluate(bar) for each in equations] == scrolling
    assert all(each.evaluate("e => e.scrollHeight == e.clientHeight") for each in equations)
    assert page.locator("mjx-merror").count() == 0
