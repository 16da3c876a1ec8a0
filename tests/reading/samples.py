import pandas as pd


def daily(*values, heading="cases", step=1):
    days = pd.date_range("2020-03-01", periods=len(values), freq=f"{step}D")
    rows = (f"{day:%Y-%m-%d},{value}\n" for day, value in zip(days, values, strict=True))
    return f"date,{heading}\n" + "".join(rows)


def column(data, name="cases"):
    return [None if value != value else value for value in data.frame[name]]


def days(data):
    return list(data.frame.index.strftime("%Y-%m-%d"))
