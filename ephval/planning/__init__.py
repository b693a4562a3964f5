"""From a scenario to a plan: force model, designs, starts, Monte Carlo draws and references."""
