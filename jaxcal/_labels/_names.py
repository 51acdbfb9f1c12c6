"""The column names that are recognised, most telling first."""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ORIGIN_TIMES = _words(
    "reference_date origin_date forecast_date forecast_reference_time reference_time init_time "
    "init_date init issue_time issue_date origin cutoff"
)
PLAIN_TIMES = _words("time date datetime timestamp period time_idx ds")
TARGET_TIMES = _words(
    "target_end_date target_date valid_time valid_date target_time target_datetime valid_datetime "
    "target_period verification_time verification_date"
)
# These may also be parts of a date or a variable, so they count only when nothing else does.
LAST_RESORT_TIMES = _words("t day week month quarter year")
TIMES = ORIGIN_TIMES + PLAIN_TIMES + TARGET_TIMES
LEADS = _words("horizon lead lead_time leadtime step forecast_period prediction_timedelta")
MEMBERS = _words(
    "member output_type_id ensemble_member member_id members realization realisation sample_id "
    "draw sample ens ensemble number simulation sim"
)
FORECAST_VALUES = _words("value predicted prediction forecast")
OBSERVED_VALUES = _words("observation oracle_value observed obs truth actual outcome value")
VARIABLE = "variable"
# Labels that say what is forecast: the observations must tell them apart too.
SUBJECTS = (VARIABLE, *_words("target location station site region country age_group unique_id"))
# Labels that say who forecasts, or under which assumption.
SOURCES = _words("model model_id team method forecaster scenario scenario_id")
KEYS = SUBJECTS + SOURCES + LEADS
# Numbers that may be labels, or what is forecast (a storm's position, the week of a peak).
COORDINATES = _words("year quarter month week day weekday hour lat lon latitude longitude")
