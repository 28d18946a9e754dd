// A saved run is full of pointers: to code, to the parameters on main()'s stack, and to what the program has allocated.
// They stay valid because a process that saves or resumes has all of that at the same addresses as any other.
#pragma once

namespace rubato {

// Before main(): starts the program afresh, with address randomisation off, and with its environment padded so that
// main()'s stack lies at one place however long the arguments are. It returns in that new process, or if the system
// refuses or has too few addresses.
void restart_at_fixed_addresses(char** arguments);

// Whether this process has been started so. See also address_plan.h.
bool has_fixed_addresses();

}  // namespace rubato
