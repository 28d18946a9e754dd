// Linked only when rubato-cc --cross-state asks for it, so that the engine knows of the flag even with no twins.
extern "C" {
char rubato_cross_state_flag = 1;
}
