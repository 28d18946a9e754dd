// This process as one rank of a job. MPI belongs to the process, so all of this does.
//
// Before each run the ranks hold a roll call. Each answers that it is ready, with what it is about to run; or that it
// has an error; or that it is exiting. So a mistake on any rank is reported once, and none is left waiting.
//
// Outside runs, every rank but the first does just what that one does, so it is muted.
#pragma once

#include <rubato/settings.h>

#include "cluster/ranks.h"

namespace rubato::job {

// Whether this process speaks for the job. It is true of one that has no launcher.
bool is_first();
// This one among the ranks that have joined, and their number; 0 and 1 before that.
unsigned rank();
unsigned size();

// Starts MPI if there is a launcher. Throws BadInput if the two don't work together.
void join();
// The same before the flags are read, so that a mistake in one rank's is reported. It leaves out a process that only
// asks for help, as the other ranks may never come.
void join_early();

// The process is about to make a run of its own, and so is no mere copy of the first rank.
void go_own_way();

// Holds the roll call. Throws SharedError unless all ranks are ready for the same run.
Ranks begin_run(const Settings& settings);
// Call after a run that has ended at the same point on all ranks.
void end_run();

// Prints an error that ends the program, once for the whole job, and gives the exit code.
int report(const Error& error);

}  // namespace rubato::job
