#pragma once

#include <hdf5.h>

#include <string>

#include "core/error.h"

namespace sparseloc {

/// Closes what the HDF5 library has opened. Its own messages are turned off, so a failure is told by `what`.
class Hdf5Handle {
 public:
  Hdf5Handle(hid_t id, const std::string& what) : id_(id) {
    if (id < 0) fail("{}", what);
  }
  ~Hdf5Handle() { H5Idec_ref(id_); }
  Hdf5Handle(const Hdf5Handle&) = delete;
  Hdf5Handle& operator=(const Hdf5Handle&) = delete;

  hid_t operator*() const { return id_; }

 private:
  hid_t id_;
};

/// Silences the library, and keeps it from locking files, which many clusters' file systems refuse.
inline hid_t file_access() {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  H5Pset_file_locking(access, false, true);
  return access;
}

}  // namespace sparseloc
