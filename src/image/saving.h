// image/ saves a run to a file, and resumes it. Start here, with what a process does before such a run. archive.h then
// serves the run itself.
//
// A resumed program goes through its set-up again, and gets the same addresses; see machine/restart.h. Then, in place
// of the constructors:
//
//   what                                          comes back                                    see
//   LPs, and shared blocks from during the run    byte for byte, where they were                saver.h, restorer.h
//   pending events                                by value, to whichever worker has their LP    the same
//   variables, parameters and the set-up's blocks as the changes that the run has made to them  baseline.h
//   FILEs                                         opened again, with pointers to them mended    files.h
//   the C library's generators, formats, rounding by value                                      process_state.h
//
// A pointer to anything else is found when saving; see landmarks.h.
#pragma once

#include "image/container.h"
#include "image/manifest.h"

namespace rubato {

// A file whose manifest has been read. Making one throws BadInput unless this build has saved it.
struct SavedRun {
  explicit SavedRun(const std::string& path);

  ImageReader reader;
  Manifest manifest;
};

// Before main(): keeps the set-up from emptying the files that the saved run has written. It does nothing if the file
// is no such run.
void spare_files_of(const std::string& path);

// Of the contents; 0 if it can't be read.
std::uint64_t hash_of_file(const std::string& path);
std::uint64_t this_build();

// Ends the set-up of a process that has fixed addresses, if that is not over yet. Gives a hash of where its blocks lie.
std::uint64_t end_set_up(unsigned rank, unsigned ranks);

// Ends the set-up of the process's one run that is saved or resumed. Making one throws BadInput if the file does not
// suit the settings.
struct Saving {
  Saving(const Settings& settings, GivenFlags given, unsigned rank, unsigned ranks);

  GivenFlags flags;
  std::optional<SavedRun> resumed;
  std::uint64_t first_seed;
  std::uint64_t layout_of_set_up = 0;  // a hash of where its blocks lie
  std::map<std::string, std::uint64_t> inputs;
  std::optional<Error> failure;  // of the last save
};

}  // namespace rubato
