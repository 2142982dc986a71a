"""The command that prints the equilibria."""

from typing import Annotated, Any

import typer

from controller.studies.options import CoefficientFile, UnitsOption
from sumo_net.support.console import print_table, print_warning
from sumo_net.support.errors import InputError
from sumo_net.support.writing import to_json

_LABELS = {
    "xi": "ξ, selfish",
    "gamma": "Γ, social optimum",
    "sorted": "Sorted equilibrium",
    "mean_field": "Mean-field equilibrium",
    "social_cost": "Social cost at the sorted point",
    "social_cost_selfish": "Social cost at ξ",
    "social_cost_optimal": "Social cost at Γ",
    "p1": "p1, where CAVs start to matter",
    "p2": "p2, where more add nothing",
    "theta_eff_deg": "θ_eff, degrees",
    "rho_f": "ρ_F",
    "lambda_f": "λ_F",
    "p_eff": "p_eff",
}


def _for_general(meaning: str) -> Any:
    return typer.Option(help=f"For --coefficients general. {meaning}")


def equilibrium(
    demand: Annotated[
        str, typer.Option(metavar="ENTER,EXIT,LANE2", help="Shares or flows; scaled to sum to 1.")
    ],
    penetration: Annotated[float, typer.Option(metavar="P", help="The share of CAVs.")] = 0.9,
    theta: Annotated[
        str, typer.Option(metavar="DEG", help="The CAVs' altruism angle, or several: 30,90.")
    ] = "90",
    theta_shares: Annotated[
        str | None, typer.Option(metavar="A,B", help="The proportions of those angles.")
    ] = None,
    coefficients: CoefficientFile = None,
    through_vph: Annotated[float | None, _for_general("Lane-1 through traffic; 900 by default.")] = None,
    other_vph: Annotated[float | None, _for_general("The sum of --demand's flows; 1800 by default.")] = None,
    weave_length_m: Annotated[float | None, _for_general("From gore to gore; 300 by default.")] = None,
    mainline_lanes: Annotated[int | None, _for_general("2 by default.")] = None,
    arrivals: Annotated[str | None, _for_general("sorted (the default) or natural.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    units: UnitsOption = "metric",
) -> None:
    """Print ξ, Γ and the equilibria of a mixed fleet at one demand."""
    from controller.studies.equilibrium.study import equilibrium as solve

    shares = _numbers("--theta-shares", theta_shares) if theta_shares else None
    result = solve(
        _numbers("--demand", demand),
        penetration,
        _numbers("--theta", theta),
        shares,
        coefficients or "published",
        through_vph=through_vph,
        other_vph=other_vph,
        weave_length_m=weave_length_m,
        mainline_lanes=mainline_lanes,
        arrivals=arrivals,
    )
    for warning in result["warnings"]:
        print_warning(warning)
    if as_json:
        print(to_json(result))
        return
    title = "n = ({:.3f}, {:.3f}, {:.3f})".format(*result["demand"])
    print_table([title, ""], [[label, f"{result[name]:.6f}"] for name, label in _LABELS.items()])
    if conditions := result.get("conditions"):
        print("At " + ", ".join(f"{name} = {value}" for name, value in conditions.items()) + ".")
    print(f"Case: {result['case']}.")


def _numbers(option: str, text: str) -> list[float]:
    def read(word: str) -> float:
        numerator, slash, denominator = word.partition("/")
        return float(numerator) / float(denominator) if slash else float(word)

    try:
        return [read(word) for word in text.split(",")]
    except (ValueError, ZeroDivisionError) as error:
        raise InputError(
            f"{option} is '{text}'. Give numbers with commas between, as in 0.2,0.2,0.6."
        ) from error
