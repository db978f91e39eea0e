"""What the README and the page of benchmarks say of benchmarks/."""

from benchmarks import coverage, growth, peers, quantile, search, simulated, simulators
from quoted.entries import listed, on, only, part, power, provided, times, word
from quoted.sources import benchmark, literal, numbers


def span(values, form: str) -> str:
    return f"{values.min():{form}} to {values.max():{form}}"


def simulators_by(method: str, column: str):
    """One method's column of the table of simulators, indexed by model."""
    table = benchmark("simulated")
    return numbers(table.loc[table["Method"].str.contains(method), column])


def covers_as_well() -> bool:
    """Whether optimagic at its best step is within three points of us on every simulator."""
    gaps = simulators_by("step", "Coverage, %") - simulators_by("fit_local", "Coverage, %")
    return gaps.abs().max() <= 3


@on("README")
def _():
    fits = numbers(benchmark("peers")["R / lel"].filter(like="fit_el"))
    yield f"{span(fits, '.0f')} times as fast as R's `gmm`"
    ratios = numbers(benchmark("quantile")["rq / lel"])
    yield f"{span(ratios, '.1f')} times as fast as R's `quantreg`"

    calls, covers = (simulators_by("fit_local", name) for name in ("Calls", "Coverage, %"))
    sizes = calls.index.str.split(", ").str[1].astype(int)
    yield f"{word(len(calls))} simulators with {span(sizes, 'd')} parameters"
    yield f"{span(calls, '.0f')} calls"
    yield f"cover {span(covers / 100, '.0%')}"
    yield f"{span(calls / simulators_by('optimagic', 'Calls'), '.1f')} times the calls"
    yield provided(covers_as_well(), "covers as well")

    smooth = benchmark("smooth").apply(numbers)
    right = only(
        [smooth["Right"].sum(), smooth["Right, SciPy"].sum(), search.SAMPLES * len(smooth)]
    )
    yield f"{word(len(smooth))} smooth models"
    yield f"finds the optimum in all {right:.0f} samples"
    ratios = smooth["GMM calls"] / smooth["SciPy calls"]
    yield provided(ratios.between(0.75, 1.25).all(), "about as many calls")


@on("benchmarks")
def _():
    yield f"to {search.SAMPLES} samples"
    yield f"within {literal(search.is_right, '< # * best.se')} standard errors"
    theirs, ours = (
        numbers(benchmark("more-wild")["Reports convergence"])[name]
        for name in ("`least_squares`", "`fit_gmm`")
    )
    yield f"{theirs:.0f} least-squares problems"  # SciPy claims an optimum in every one
    yield f"standard errors of {search._ERROR}"
    yield provided(ours < theirs, "reports convergence less often")
    yield f"percentage of {coverage.SAMPLES} samples"

    yield f"{simulated.SAMPLES} samples of {simulators.N} observations"
    yield f"{word(simulators._RATIO)} simulated observations for each"
    yield f"whichever of {listed(simulated._STEPS)}"
    shares = simulators_by("optimagic", "Calls") / simulators_by("fit_local", "Calls")
    shares.index = shares.index.str.split(", ").str[1].astype(int)
    most, least = shares.index.max(), shares.index.min()
    yield provided(shares.median() < 1, "usually needs fewer calls")
    yield f"about {part(shares[most])} as many with {word(most)} parameters"
    yield f"under {part(1 / int(1 / shares[least]))} with {word(least)}"
    errors = simulators_by("optimagic", "Error")
    yield provided(errors.between(0.95, 1.05).all(), "equally accurate")
    stairs = simulators_by("optimagic", "Coverage, %").filter(regex="[Pp]robit")
    yield provided(stairs.max() == 0, "never cover")
    yield provided(covers_as_well(), "covers as well")

    table = benchmark("quantile").apply(numbers)
    ratios, small = table["lel, ms"] / table["conquer, ms"], table.index.str.startswith("1,000,")
    yield f"t({literal(quantile._sample, 'standard_t(#')}) errors"
    yield f"is {word(ratios[small].min())} to {times(ratios[small].max())} as fast"
    yield f"about {times(ratios[~small].mean())} as fast"
    yield f"at {times(literal(quantile.memory, '_sample(# * n'))} those sizes"

    yield f"agree to {power(literal(peers._ratio, 'atol=#'))}"
    yield f"estimates to {peers._AGREEMENT} standard errors"
    d, k = literal(growth.by_size, "linear_sample(n, #, #)")
    yield f"d = {d} and k = {k}"

    table = benchmark("dimension").apply(numbers)
    ratios = table["EL, ms"] / table["Default step, ms"]
    yield provided(ratios.filter(like="LinearIV").between(2 / 3, 1.5).all(), "about the same time")
    yield provided(ratios.filter(like="QuantileIV").min() > 5, "much faster")
