#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "io/file/file.h"

namespace sparseloc {

/// Holds pieces of bytes for a while: the first in memory, and the rest in a file that has no name, and so is gone
/// however the process ends.
class Scratch {
 public:
  struct Piece {
    uint64_t start;  ///< In the file; or the index of one that is in memory.
    size_t size;
    bool is_in_memory;
  };

  /// The file lies in `folder`, or as near to it as there is a folder yet. With none, all stays in memory.
  explicit Scratch(std::optional<Path> folder, size_t most_in_memory = size_t{48} << 20)
      : folder_(std::move(folder)), most_in_memory_(most_in_memory) {}

  /// An empty one that lies in the same place.
  std::shared_ptr<Scratch> another() const { return std::make_shared<Scratch>(folder_, most_in_memory_); }
  Piece put(std::string bytes);
  /// The result may lie in `buffer`.
  std::string_view get(Piece piece, std::string& buffer) const;

  void forget(Piece piece) {
    if (piece.is_in_memory) std::string().swap(kept_.at(piece.start));
  }

 private:
  std::optional<Path> folder_;
  size_t most_in_memory_;
  std::vector<std::string> kept_;
  size_t kept_bytes_ = 0;
  std::unique_ptr<AtomicFile> file_;
  uint64_t file_bytes_ = 0;
};

}  // namespace sparseloc
