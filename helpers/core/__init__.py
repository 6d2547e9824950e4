"""What all models share: input checks, estimation, results, forecasts and PCA."""
