#include "io/file/scratch.h"

#include "core/error.h"

namespace sparseloc {

Scratch::Piece Scratch::put(std::string bytes) {
  const size_t size = bytes.size();
  if (!folder_ || kept_bytes_ + size <= most_in_memory_) {
    kept_bytes_ += size;
    kept_.push_back(std::move(bytes));
    return {kept_.size() - 1, size, true};
  }
  if (!file_) {
    Path folder = std::filesystem::absolute(folder_->empty() ? "." : *folder_);
    std::error_code ignored;
    while (!is_directory(folder, ignored) && folder.has_relative_path()) folder = folder.parent_path();
    file_ = std::make_unique<AtomicFile>(folder / "rows");
    remove(file_->file().path(), ignored);
  }
  file_->file().write(bytes);
  return {std::exchange(file_bytes_, file_bytes_ + size), size, false};
}

std::string_view Scratch::get(Piece piece, std::string& buffer) const {
  if (piece.is_in_memory) return kept_.at(piece.start);
  buffer.resize(piece.size);
  if (file_->file().read_at(piece.start, std::span(buffer)) != piece.size)
    fail("cannot read back {}, which held rows of the table", file_->file().path().string());
  return buffer;
}

}  // namespace sparseloc
