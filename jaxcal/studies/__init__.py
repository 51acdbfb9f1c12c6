"""The two case studies of Knüppel, Krüger and Pohle, and the Schaake shuffle."""

from jaxcal.studies._finance._schaake import schaake_shuffle

__all__ = ["schaake_shuffle"]
