"""From a frame and formulas to predictors. Nothing else in `models` uses pandas."""
