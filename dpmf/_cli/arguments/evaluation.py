"""The subcommands that measure a model."""

from dpmf._cli.arguments.shared import FILES, NewCommand, add_length, add_model, add_quiet
from dpmf._cli.flags import add_file_flags


def declare(command: NewCommand) -> None:
    _evaluate(command)


def _evaluate(command: NewCommand) -> None:
    parser = command(
        "evaluate",
        "MODEL RATINGS",
        "measure a model on ratings it has not seen",
        "Gives RMSE and MAE for ratings, and precision, recall and NDCG of the top N for events.",
    )
    add_model(parser)
    parser.add_argument("ratings", metavar="RATINGS", help=f"rows of user, item and rating, {FILES}")
    parser.add_argument(
        "--liked", metavar="R", type=float, help="also measure the top N, with ratings of R or more as hits"
    )
    add_length(parser)
    add_quiet(parser)
    add_file_flags(parser)
