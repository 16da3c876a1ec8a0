from .comparison import plot_comparison as plot_comparison
from .estimates import plot_agreement as plot_agreement
from .forecast import plot_forecast as plot_forecast
from .past_forecasts import plot_backtest as plot_backtest
from .ranking import plot_ranking as plot_ranking
from .size_distribution import plot_final_size_distribution as plot_final_size_distribution
from .trajectories import plot_phase_plane as plot_phase_plane
from .trajectories import plot_runs as plot_runs
