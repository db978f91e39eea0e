"""The sizes and designs of the book's studies, as prose and captions quote them."""

import math

from lel_book.beyond import (
    beyond_claims,
    contamination,
    efficiency,
    irregular,
    quantile,
    radius,
    rivals,
)
from lel_book.paper import ledger
from lel_book.paper.experiments import (
    careless,
    linear,
    linear_tables,
    short_rate,
    short_rate_figures,
    short_rate_tables,
    shrinkage,
)
from lel_book.paper.experiments import irregular as spikes
from lel_book.paper.theory import (
    asides,
    consistency,
    construction,
    design,
    duality,
    expansion,
    hypotheses,
    kernels,
    minimax,
    normality,
    pictures,
    schemes,
    starts,
    sufficiency,
    unbounded,
)
from lel_book.showing import opening
from lel_book.showing.moving import blend, staircase, weights
from quoted.entries import listed, on, only, part, percent, power, times, word
from quoted.sources import default, literal

CASES = linear.CASES


@on("appendix")
def _():
    yield f"over {default(construction.misses, 'draws')} random draws"
    yield f"has {CASES['I'].n} observations"
    yield f"about {word(CASES['I'].c * CASES['I'].n)} mild outliers"
    yield f"h = {schemes.STEP}"
    yield f"over {default(schemes.gains)} samples"
    yield f"{word(len(schemes.PRINTED_TAU))} steps from LS in {default(schemes.iteration)} samples"
    damping = literal("appendix", "(name, #) for name in readings")
    yield f"each step multiplied by {damping}"
    yield f"ratios from {literal(schemes.shrinkage, 'abs(first - #)')}"


@on("asymptotics")
def _():
    yield f"mean of {default(hypotheses.implied_laws, 'n')} exponential"
    yield f"{default(normality.mean_errors)} samples of {default(normality.mean_errors, 'n')}"
    yield f"medians of {only([default(normality.convergence), normality.REPLICATIONS])} samples"
    n = default(normality.slopes, "n")
    smooth, median = literal(normality.slopes, '# if name == "smooth" else #')
    yield f"n = {n}, in {smooth} samples of the smooth version and {median} of"
    yield f"slope at n = {n}"
    yield f"errors at n = {n}"
    band = literal(pictures.quantiles, "noise = # *")
    yield f"band holds {math.erf(band / 2**0.5):.0%}"
    yield f"unreliable at n = {n}"
    yield f"at n = {default(minimax.median_risk, 'n')}, whatever"
    yield f"from {default(minimax.floors)} draws"
    yield f"b = {minimax.CAP:g}, averaged over {default(minimax.risks)} samples"


@on("calibration")
def _():
    yield f"{linear.INSTRUMENT_MEAN} + {linear.INSTRUMENT_NOISE}"
    for name, case in ("text", CASES["III"]), ("header", CASES["III (header)"]):
        yield f"{name} has c = {percent(case.c)} and L = {case.L}"
    yield f"in {linear.IQR_REPLICATIONS} samples"
    yield f"samples of {asides.TAIL_SIZE},"
    yield f"Damping by {linear.DAMPING}"
    yield f"LS, in {default(linear_tables.blends)} samples"
    yield f"has {linear.REPLICATIONS} replications"
    yield f"outlier of {only(CASES[case].L for case in ('II', 'IV'))}"
    yield f"suggests {ledger.GUESSES[-1]}"
    yield f"too large for {ledger.GUESSES[-1]}"
    yield f"ledger assumes {ledger.PAPER_REPLICATIONS}"
    yield f"the length {shrinkage.LONG_DIRECTION}"
    yield f"on {default(shrinkage.attempts)} samples"
    yield f"u = -{shrinkage.LONG_DIRECTION}"
    yield f"of {linear.REPLICATIONS} estimates"


@on("sharp-peak")
def _():
    yield f"outlier of {CASES['II'].L}"
    yield f"peak in over {percent(literal(spikes, 'paper=#, relation'))}"
    yield f"u = {spikes.FITTED_DIRECTION}"
    yield f"draw {default(spikes.outcomes)} samples"
    yield f"Counts in {default(spikes.outcomes)} samples"
    yield f"takes {word(spikes.STEPS)} steps"
    yield f"within {spikes.PEAK} of its maximum"
    yield f"within {careless.MISS} of IV"
    yield f"share of {default(careless.gaps)} samples"
    yield f"more than {careless.MISS} from"


@on("short-rate-calibration")
def _():
    rate = short_rate.CASES["I"]
    yield f"{only([rate.n, CASES['I'].n])}, as in the linear study"
    yield f"{part(rate.dt)} of a year"
    yield f"directions {short_rate.RADIUS} standard errors"
    yield f"Of {default(short_rate_tables.variants)} paths"
    yield f"on {default(short_rate_tables.directions)} paths"


@on("consistency")
def _():
    yield f"correlation {literal(design.simulate, '+ # * e')}"
    low, high = (default(consistency.maximiser, end) for end in ("low", "high"))
    yield f"[{low}, {high}] at {word(literal(consistency.maximiser, 'high, #,'))} points"
    yield f"the spacing {times(literal(consistency.maximiser, 'range(#)'))}"
    yield f"search in {default(consistency.errors)} samples"
    yield f"error in {default(consistency.errors)} samples"


@on("contamination")
def _():
    yield f"has {linear.Design.n} observations"
    yield f"observation of {linear.Design.n}"
    yield rf"\theta_0 = {linear.THETA:g}"
    yield rf"\mu = {linear.INSTRUMENT_MEAN}"
    for name, (a, b) in contamination.DIRECTIONS.items():
        label = "paper's" if name == "paper" else name
        yield f"{label} | ({a:g}, {b:g})"
    yield f"{word(len(contamination.METHODS))} estimators"
    yield f"is {contamination.CORNER} standard deviations"
    yield f"has {contamination.SWEEP_REPLICATIONS} samples"
    share = literal("contamination", 'swept.loc["regressor", #,')
    yield f"when {percent(share)} of the regressor's values"


@on("contiguity")
def _():
    yield f"variances {listed(f'{each:g}' for each in sufficiency.VARIANCES)}"
    yield f"{default(sufficiency.one_step)} samples of {default(sufficiency.one_step, 'n')}"


@on("curvature")
def _():
    yield f"over {default(starts.distances)} samples"
    yield f"of {default(construction.powers)} samples."
    yield f"Share of {default(normality.convergence)} samples"


@on("directions")
def _():
    yield f"{radius.DESIGN.errors} errors, n = {radius.DESIGN.n} and d = {radius.DESIGN.d}"
    yield f"instruments, n = {radius.DESIGN.n}"


@on("dual")
def _():
    yield f"{word(weights._N)} points"


@on("gaussian-kernels")
def _():
    yield f"in {default(kernels.recovery)} samples of each size"
    yield f"N({kernels.PAIR[0]}, 1) and N({kernels.PAIR[1]}, 1)"


@on("index")
def _():
    yield f"median of {literal(opening.method, 'normal(size=#)')} observations"


@on("ledger")
def _():
    yield f"{word(linear.STEPS)} steps of the damped"
    yield f"is {linear.THETA:g}, the true slope"
    yield f"ran {listed(ledger.GUESSES, 'or')} replications"
    first, second, third = ledger.GUESSES
    yield f"at {first} replications, … at {second}, and … at {third}"


@on("linear-study")
def _():
    yield rf"slope is \theta = {linear.THETA:g}"
    yield f"its mean, {linear.INSTRUMENT_MEAN}"
    yield f"moves only {part(linear.DAMPING)} of the way"
    yield f"covers about {part(linear.DAMPING)} of"
    yield f"stop after {word(linear.STEPS)} steps"
    yield f"{word(linear.STEPS)} steps give"
    yield f"{word(linear.STEPS)} damped steps"
    yield f"simulated in {blend.REPLICATIONS} samples"
    for name in linear.PRINTED_CASES:
        yield f"| {name} | {percent(CASES[name].c)} | {CASES[name].L} |"
    yield f"run {linear.REPLICATIONS} replications"


@on("local-estimator")
def _():
    yield f"over {literal(opening.moments, 'normal(size=#)')} normal draws"
    yield f"mean of {literal(opening.plane, 'normal(size=(#,')} points"
    yield f"only {default(construction.laplace)} samples"
    yield f"n = {min(default(construction.laplace, 'sizes'))} the step gains"


@on("default-step")
def _():
    yield f"median of {staircase._N} normal draws"


@on("non-smooth")
def _():
    median = quantile.Design(literal(efficiency.one_step, "Design(#,"))
    yield f"errors, n = {median.n} and d = {median.d}."
    yield f"every {literal(beyond_claims.steps_for_100_calls, ', # / row')} calls"
    skewed = rivals.DESIGNS["skewed"]
    yield f"errors, n = {skewed.n} and d = {skewed.d}, in"
    yield f"In {literal('non-smooth', 'd=20), ours, #).iloc')} samples the MSE"
    first, second = efficiency.LARGE
    yield f"quantile {first.quantile} of {first.errors} errors with n = {first.n}"
    yield f"{second.errors} errors with n = {second.n}"
    yield f"probes by {word(literal(efficiency.one_step, 'radius=#'))} standard errors"
    n = only(draw.keywords["n"] for draw in efficiency.TROUBLES.values())
    yield f"{default(efficiency.troubles)} fits with n = {n}"


@on("quadratic-form")
def _():
    yield f"absolute value of … in {default(expansion.mean_model)} samples"
    yield f"function in {default(expansion.corner_errors)} samples"
    yield f"{default(expansion.mean_model)} samples of {default(expansion.mean_model, 'n')}"
    yield f"over {default(expansion.shrinkage)} samples"
    yield f"{word(literal(expansion.large_samples, ',), #)'))} much larger samples"


@on("short-rate")
def _():
    rare, frequent = short_rate.CASES.values()
    yield f"L = {only([rare.L, frequent.L])}, with c = {percent(rare.c)}"
    yield f"c = {percent(frequent.c)} in case II"
    yield f"passes {percent(literal(short_rate_figures.paths, '.max() > #:'))}"
    yield f"passes {power(short_rate.CEILING)}"
    yield f"run {short_rate.REPLICATIONS} replications"


@on("simulated")
def _():
    yield f"mean of {literal('simulated', '(1).normal(size=(12, #))')} shops"
    yield f"{word(len(irregular.PROBLEMS))} problems"


@on("unbounded")
def _():
    reach = 10 ** math.floor(math.log10(math.sinh(unbounded._RANGES[-1][-1])))
    yield f"= {power(reach)}, in {default(unbounded.escapes)} samples"
    yield f"c = {unbounded.DENSE[0]:g}"
    yield f"= 1 in {default(unbounded.misled)} samples"
    prizes = (f"2^{k}" for k in unbounded.POWERS if 2**k in unbounded.SPARSE)
    yield f"n = {listed(prizes)}"
    yield f"(n/{literal(unbounded.threshold, '(n, n / #)')})"
    yield f"share of {default(unbounded.threshold)} samples"


@on("wilks")
def _():
    yield f"in {default(duality.wilks)} samples of each size"
    yield f"With {word(min(default(duality.wilks, 'sizes')))} skewed observations"
    yield f"by n = {max(default(duality.wilks, 'sizes'))}"
    yield f"has {default(duality.agreement, 'n')} observations"
    yield f"minus {literal(duality.agreement, '(n, k)) - #')}"
    stop = literal(duality.primal, '"ftol": #')
    yield f"which is {times(duality.WEIGHT_TOLERANCE / stop**0.5)} the general"
    yield f"agree to {power(duality.WEIGHT_TOLERANCE)}"
