//! A camera on a machine: bed scans, inspection and arm calibration.
