// ROSS's interface. A model sets its LPs up in shared memory (set_up.cpp), and the run gives each a copy in its own
// heap (model.cpp). Its handlers fill events in (outbox.cpp), which are ordered as ROSS orders them (lineage.h).
#pragma once

#define RUBATO_IMPLEMENTATION
#include <rubato/flags.h>
#include <rubato/ross/api/ross.h>
#include <rubato/settings.h>

#include <string>

namespace rubato::ross {

// In a handler it is a fault, and anywhere else it ends the program.
[[noreturn]] void fail(const char* format, ...) __attribute__((format(printf, 1, 2)));

struct CommandLine {
  Settings settings;
  Flags models_own;
  unsigned kps = 16;
  Time forced_end = never;  // by RUBATO_OPTIONS, whatever the model sets
};
// Takes the flags out of the arguments. Says whether to go on. Throws BadInput.
bool read_command_line(int& count, char** arguments, CommandLine& line);

// Runs the LPs that have been set up, and gives the exit code.
int run(const CommandLine& line);

// Seeds the two generators.
void start_generators();
// A --seed other than 1 moves all streams on to a segment of its own.
void choose_segment(tw_rng_stream& stream, std::uint64_t seed);

}  // namespace rubato::ross
