"""The methods. Each is a function of a `Run`, and knows neither grids nor which engine it has."""
