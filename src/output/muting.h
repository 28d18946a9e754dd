// A process that is a copy of another, as every rank but the first is, must not say or write again what that one does.
#pragma once

namespace rubato {

// While it is muted, its standard output and error go nowhere, and so do the files that it opens only to write.
// `may_reread` exempts those that it starts afresh.
void mute_process(bool may_reread);
void unmute_process();
bool is_muted();
bool is_muted_for(const char* mode);
// It was no copy after all: this prints what it said on that descriptor while it was last muted.
void repeat_muted(int descriptor);

// From now on, what is written to the files that it has open goes nowhere. With `flushes`, what waits goes out first.
void mute_open_files(bool flushes);

}  // namespace rubato
