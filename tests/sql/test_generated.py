from support.sql.generator import outcomes


def test_generated_queries_agree_with_duckdb():
    tally = outcomes(0, 40)
    assert tally["agreed"] >= 36, tally
