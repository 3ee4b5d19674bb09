#pragma once

#include <array>

// What a result folder holds.
namespace sparseloc {

inline constexpr const char* kTableFile = "localizations.csv";
inline constexpr const char* kImageFile = "image.tif";
inline constexpr const char* kPreviewFile = "preview.png";
inline constexpr const char* kReportFile = "report.html";
inline constexpr const char* kViewsFile = "views.json";
inline constexpr const char* kDriftFile = "drift.csv";
inline constexpr const char* kFiducialsFile = "fiducials.csv";
inline constexpr const char* kTrackDriftFile = "track_drift.csv";
inline constexpr const char* kCheckFile = "check.json";
inline constexpr const char* kCheckPage = "check.html";
/// Written last: a folder that has it is finished.
inline constexpr const char* kRunFile = "run.json";

/// In the order in which to delete them.
inline constexpr std::array kResultFiles{kRunFile,   kTableFile, kImageFile,     kPreviewFile,   kReportFile,
                                         kViewsFile, kDriftFile, kFiducialsFile, kTrackDriftFile};

/// A result only where run.json says so; otherwise it is the user's own.
inline constexpr const char* kSitesFile = "sites.csv";

/// Users may keep their own files of these two names in the folder, as inputs, so they do not count as results.
inline constexpr const char* kCalibrationFile = "calibration.json";
inline constexpr const char* kConfigFile = "config.toml";

inline constexpr const char* kLockFile = ".lock";

}  // namespace sparseloc
