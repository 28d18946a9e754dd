/* The compiler driver puts this into a file that is built with --cross-state and gets no twins. So the engine knows
 * that its pointers go unchecked, however the program is linked. */
#pragma once
#pragma GCC system_header

#ifndef __ASSEMBLER__
__attribute__((weak, used, visibility("default"))) char rubato_cross_state_flag = 1;
#endif
