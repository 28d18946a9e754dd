fs = import('fs')

# Model code reaches the engine's hooks through the linker's --wrap.
wrap_flags = ['-Wl,--wrap=' + ',--wrap='.join(fs.read('wrapped-symbols.txt').split())]
# One hook of each file, so that all are linked whatever the order of the libraries.
hook_flags = ['-Wl,-u,__wrap_malloc,-u,__wrap_exit,-u,__wrap_qsort,-u,__wrap_printf,-u,__wrap_rand']
# Only the main() of ROOT-Sim 2 refers to these, and it comes after any archive of the model's that defines them.
callback_flags = '-Wl,-u,ProcessEvent,-u,OnGVT,-u,model_argp,-u,topology_settings'
system_link_flags = ['-lhwloc', '-lnuma', '-lfmt', '-ltbb', '-lstdc++', '-lm', '-pthread']
rootsim_apis = ['rootsim2', 'rootsim3', 'rootsim3-beta']

public_headers = include_directories('../include')
private_headers = include_directories('.')

system_libraries = [dependency('hwloc'), dependency('numa'), dependency('fmt'), dependency('tbb')]
header_libraries = [dependency('CLI11'), dependency('nlohmann_json')]

# Only MPICH's header is needed here: its library is loaded when a launcher starts the program.
mpich = dependency('mpich', required: get_option('mpi'))
header_libraries += mpich.partial_dependency(compile_args: true, includes: true)

# Only a program that asks for this may get it, so it stays an object of its own even in a unity build.
cross_state_flag = static_library('cross-state-flag', 'state/cross_state_flag.cpp', override_options: ['unity=off'])

engine = static_library('rubato',
  files(
    'base/random.cpp', 'base/results.cpp', 'base/sizes.cpp', 'base/topology.cpp',
    'machine/claims.cpp', 'machine/limits.cpp', 'machine/machine.cpp', 'machine/pages.cpp', 'machine/thread.cpp',
    'machine/variables.cpp',
    'memory/arena.cpp', 'memory/cards.cpp', 'memory/extents.cpp', 'memory/hooks.cpp', 'memory/lp_heap.cpp', 'memory/pool.cpp',
    'memory/stripes.cpp',
    'queue/calendar.cpp', 'queue/day_order.cpp', 'queue/post.cpp',
    'state/checkpoint.cpp', 'state/checkpointer.cpp', 'state/library_twins.cpp', 'state/policy.cpp', 'state/tuner.cpp',
    'state/twin_helpers.cpp', 'state/twins.cpp',
    'net/launcher.cpp', mpich.found() ? 'net/mpich_bridge.cpp' : 'net/no_bridge.cpp',
    'guard/chance_hooks.cpp', 'guard/effects.cpp', 'guard/exit_hooks.cpp', 'guard/guard.cpp', 'guard/late_file.cpp', 'guard/lock_hooks.cpp',
    'guard/sandbox.cpp', 'guard/sandbox_memory.cpp', 'guard/signals.cpp', 'guard/stdio_hooks.cpp',
    'guard/streams.cpp', 'guard/system_blocks.cpp', 'guard/relay.cpp', 'guard/writer.cpp',
    'placement/assignment.cpp', 'placement/cores.cpp', 'placement/cpus.cpp', 'placement/folding.cpp', 'placement/groups.cpp',
    'engine/balancer.cpp', 'engine/ceremonies.cpp', 'engine/courier.cpp', 'engine/migration.cpp', 'engine/ranks.cpp',
    'engine/checker.cpp', 'engine/entanglement.cpp', 'engine/globals.cpp', 'engine/recorder.cpp', 'engine/recording.cpp', 'engine/repeater.cpp',
    'engine/grouper.cpp', 'engine/joint_records.cpp', 'engine/peers.cpp', 'engine/seating.cpp',
    'engine/director.cpp', 'engine/frame.cpp', 'engine/halt.cpp', 'engine/in_order.cpp', 'engine/notes.cpp',
    'engine/run.cpp', 'engine/speculation.cpp', 'engine/time_sharing.cpp', 'engine/time_warp.cpp',
    'engine/timers.cpp', 'engine/tracking.cpp', 'engine/window.cpp', 'engine/worker.cpp',
    'report/output_file.cpp', 'report/progress_line.cpp', 'report/summary.cpp',
    'report/html.cpp', 'report/page.cpp', 'report/replications.cpp', 'report/trace.cpp',
    'api/engine_flags.cpp', 'api/job.cpp', 'api/program.cpp', 'api/read_flags.cpp', 'api/replicate.cpp',
  ),
  include_directories: [public_headers, private_headers],
  cpp_args: ['-DRUBATO_VERSION="@0@"'.format(meson.project_version()), '-fno-semantic-interposition', '-DMPICH_SKIP_MPICXX'],
  dependencies: system_libraries + header_libraries,
  link_whole: cross_state_flag,
  override_options: ['cpp_std=c++20', 'b_lto=false'],
  install: true)

rootsim = static_library('rubato-rootsim',
  files(
    'api/rootsim/c_model.cpp', 'api/rootsim/geometry.cpp', 'api/rootsim/numerical.cpp',
    'api/rootsim/version2_calls.cpp', 'api/rootsim/version2_defaults.cpp', 'api/rootsim/version2_flags.cpp',
    'api/rootsim/version2_main.cpp', 'api/rootsim/version3.cpp', 'api/rootsim/version3_beta.cpp',
  ),
  include_directories: [public_headers, private_headers],
  cpp_args: '-fno-semantic-interposition',
  dependencies: system_libraries,
  # The versions' headers give one name several meanings.
  override_options: ['cpp_std=c++20', 'b_lto=false', 'unity=off'],
  install: true)

rubato_dep = declare_dependency(
  include_directories: public_headers,
  compile_args: '-fstack-clash-protection',
  link_with: engine,
  link_args: wrap_flags + hook_flags + ['-lstdc++', '-lm', '-pthread'])
meson.override_dependency('rubato', rubato_dep)

rootsim_deps = {}
foreach api : rootsim_apis
  api_dep = declare_dependency(
    include_directories: include_directories('../include/rubato/rootsim' / api),
    link_with: rootsim,
    link_args: callback_flags,
    dependencies: rubato_dep)
  meson.override_dependency('rubato-' + api, api_dep)
  rootsim_deps += {api: api_dep}
endforeach

subdir('cc')
subdir('packaging')
