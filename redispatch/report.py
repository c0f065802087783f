"""A result in a few lines of plain text."""

import textwrap

from redispatch.errors import few
from redispatch.result import Result
from redispatch.validation import validate

SHOWN = 8  # rows of a list that may be long


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _overloads(result: Result) -> list[str]:
    label, lines = result.study.grid.label, ["Branches that stay overloaded:"]
    for outage, branch, mw, generator in result._overloads:
        when = "in the intact grid" if generator is None else f"without generator {generator}"
        when = when if outage is None else f"without branch {outage} {label(outage)}"
        lines.append(f"  branch {branch} {label(branch)}: {mw:.4f} MW over, {when}")
    return [*lines, f"  total: {result.overloads['mw'].sum():.4f} MW"]


def _moves(result: Result) -> list[str]:
    table = result.generators
    moved = (table["up"] + table["down"]).loc[lambda mw: mw > 0.005]
    lines = [
        f"Expected redispatch: {abs(table['up'].sum()):.2f} MW up, {abs(table['down'].sum()):.2f} "
        f"MW down, {abs(result.curtail.mean.sum()):.2f} MW curtailed."
    ]
    if len(moved):
        largest = table.loc[moved.nlargest(SHOWN).index].round(2) + 0
        lines += [
            f"The largest moves, of {_count(len(moved), 'generator')} that move (MW):",
            largest.reset_index().to_string(index=False),
        ]
    return lines


def _risk(result: Result) -> list[str]:
    risk = validate(result, samples=result.samples, seed=result.seed)
    return [
        f"On {_count(risk.samples, 'fresh sample')}:",
        f"  {risk.worst_flow_rate:7.2%} overload the worst (outage, branch) pair",
        f"  {risk.joint_flow_rate:7.2%} overload any pair",
        f"  {risk.joint_rate:7.2%} break any limit, of a flow or a unit",
        f"  {risk.over_curtailed_rate:7.2%} curtail a plant by more than it produces",
        f"  The realised cost, with up and down netted, is {risk.realised_cost:.2f} on average.",
    ]


def report(result: Result) -> str:
    """Return the report that ``redispatch solve`` prints."""
    study, skipped = result.study, result.skipped_outages
    uncertain = result.method == "pce" and study.forecast._germs > 0
    if result.method == "monte-carlo":
        how = f"{len(result.insecure_samples)} of {_count(result.samples, 'sample')} insecure"
    else:
        how = f"{result.check} check, {_count(len(result.iterations), 'round')}"
    lines = [
        f"{study.grid}, {study.forecast}",
        f"Status: {result.status} ({result.method}, {how}, {result.seconds:.2f} s)",
        f"Expected cost: {result.expected_cost:.2f}",
    ]
    if result.rank is not None:
        gap = 1 - result.cost_lower_bound / result.expected_cost if result.expected_cost else 0
        lines.append(
            f"Truncated to rank {result.rank}: an exact policy costs at least "
            f"{result.cost_lower_bound:.2f}, so the gap is at most {gap:.2%}."
            + (" It might need less overload." if result._overloads else "")
        )
    if uncertain:
        size = f"{result.margin_factor:.3g} std" + " or more" * (study.margin == "calibrated")
        lines.append(f"Margin: {study.margin}, {size}, for epsilon = {study.epsilon:g}")
    lines += _moves(result)
    if uncertain:
        lines += _risk(result)
    if skipped:
        rows = ", ".join(map(str, skipped[: 3 * SHOWN]))
        more = " and more (all are in result.json)" if len(skipped) > 3 * SHOWN else ""
        text = f"Skipped {_count(len(skipped), 'outage')} that would split the grid, by branch row:"
        lines.append(textwrap.fill(f"{text} {rows}{more}.", 100, subsequent_indent="  "))
    if len(study._outages.generators):
        lines.append(
            "The others replace a lost generator by their shares; headroom is not checked."
        )
    if alone := result.skipped_generator_outages:
        lines.append(f"Skipped the outages of generators that none would replace: {few(alone)}.")
    if result._overloads:
        lines += _overloads(result)
    return "\n".join(lines)
