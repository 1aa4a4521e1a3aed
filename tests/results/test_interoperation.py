"""The results in other people's tools: ArviZ and a browser."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import needs, program


def test_arviz_opens_the_posterior_and_agrees_with_our_summary(posterior):
    arviz, folder = needs("arviz"), posterior[1]
    data, ours = (
        arviz.from_netcdf(folder / "posterior.nc"),
        json.loads((folder / "summary.json").read_text()),
    )
    names = ["diffusivity", "transference_number"]
    assert data.posterior["diffusivity"].dims == ("chain", "draw", "concentration")
    assert {"observed_data", "sample_stats"} < set(data.children)
    options = {"round_to": "none", "ci_prob": 0.95, "ci_kind": "eti"}
    theirs = arviz.summary(data, var_names=names, **options)
    assert theirs["ess_bulk"].min() == pytest.approx(ours["diagnostics"]["ess"], rel=1e-6)
    sizes = arviz.summary(data, var_names=list(ours["noise"]), **options)
    assert max(theirs["r_hat"].max(), sizes["r_hat"].max()) == pytest.approx(
        ours["diagnostics"]["r_hat"]
    )
    for name in names:
        limits = theirs.loc[f"{name}[1000.0]", ["eti95_lb", "eti95_ub"]]
        np.testing.assert_allclose(limits, [ours[name]["lower"], ours[name]["upper"]], rtol=1e-9)


def test_chromium_shows_every_figure_with_no_request_and_no_error(posterior, tmp_path):
    api, chromium = (
        needs("playwright.sync_api"),
        program("chromium", "chromium-browser", "google-chrome"),
    )
    address, events = Path(shutil.copy(posterior[1] / "report.html", tmp_path)).as_uri(), []
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", lambda error: events.append(str(error)))
        page.goto(address, wait_until="networkidle")
        shown = page.eval_on_selector_all(
            "img",
            "all => all.filter(i => i.naturalWidth > 500 && i.clientHeight > 100).map(i => i.id)",
        )
    assert sorted(shown) == sorted(path.stem for path in (posterior[1] / "figures").glob("*.png"))
    assert len(shown) == 6
    assert events == [address]
