//! The stock firmwares' planners.
