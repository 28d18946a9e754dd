fs = import('fs')

# Model code reaches the engine's hooks through the linker's --wrap. Hooks that nothing else refers to are named with
# -u, so that they are linked whatever the order of the libraries.
link_flags = ['-pthread']
foreach symbol : fs.read('wrapped-symbols.txt').split()
  link_flags += '-Wl,--wrap=' + symbol
endforeach
foreach symbol : ['malloc', 'exit', 'qsort', 'printf']
  link_flags += '-Wl,-u,__wrap_' + symbol
endforeach

public_headers = include_directories('../include')
private_headers = include_directories('.')

system_libraries = [dependency('hwloc'), dependency('numa'), dependency('fmt')]
header_libraries = [dependency('CLI11'), dependency('nlohmann_json')]

engine = static_library('rubato',
  files(
    'base/random.cpp', 'base/results.cpp', 'base/sizes.cpp', 'base/topology.cpp',
    'machine/claims.cpp', 'machine/limits.cpp', 'machine/machine.cpp', 'machine/pages.cpp', 'machine/thread.cpp',
    'memory/arena.cpp', 'memory/extents.cpp', 'memory/hooks.cpp', 'memory/lp_heap.cpp', 'memory/pool.cpp',
    'memory/stripes.cpp',
    'queue/calendar.cpp', 'queue/day_order.cpp', 'queue/post.cpp',
    'state/checkpoint.cpp', 'state/checkpointer.cpp',
    'guard/effects.cpp', 'guard/exit_hooks.cpp', 'guard/guard.cpp', 'guard/late_file.cpp', 'guard/lock_hooks.cpp',
    'guard/sandbox.cpp', 'guard/sandbox_memory.cpp', 'guard/signals.cpp', 'guard/stdio_hooks.cpp',
    'guard/streams.cpp', 'guard/system_blocks.cpp', 'guard/writer.cpp',
    'placement/cpus.cpp',
    'engine/director.cpp', 'engine/frame.cpp', 'engine/halt.cpp', 'engine/in_order.cpp', 'engine/notes.cpp',
    'engine/run.cpp', 'engine/speculation.cpp', 'engine/time_sharing.cpp', 'engine/time_warp.cpp',
    'engine/timers.cpp', 'engine/window.cpp', 'engine/worker.cpp',
    'report/output_file.cpp', 'report/progress_line.cpp', 'report/summary.cpp',
    'api/engine_flags.cpp', 'api/program.cpp', 'api/read_flags.cpp',
  ),
  include_directories: [public_headers, private_headers],
  cpp_args: ['-DRUBATO_VERSION="@0@"'.format(meson.project_version()), '-fno-semantic-interposition'],
  dependencies: system_libraries + header_libraries,
  override_options: ['cpp_std=c++20', 'b_lto=false'],
  install: true)

rubato_dep = declare_dependency(
  include_directories: public_headers,
  link_with: engine,
  link_args: link_flags)
meson.override_dependency('rubato', rubato_dep)
