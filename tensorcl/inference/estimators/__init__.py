"""Best fits, samples and Fisher forecasts."""
