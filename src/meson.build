fs = import('fs')

# Model code reaches the engine's hooks through the linker's --wrap.
# Binding a function on its first call would be a write to shared memory.
wrapped = fs.read('wrapped-symbols.txt').split()
wrap_flags = ['-Wl,-z,now,--wrap=' + ',--wrap='.join(wrapped)]
# One hook of each file, so that all are linked whatever the order of the libraries.
hook_flags = ['-Wl,-u,__wrap_malloc,-u,__wrap_exit,-u,__wrap_qsort,-u,__wrap_printf,-u,__wrap_rand']
# Only the main() of ROOT-Sim 1 and 2 refers to these, and it comes after any archive of the model's that defines them.
callback_flags = '-Wl,-u,ProcessEvent,-u,OnGVT,-u,model_argp,-u,topology_settings,-u,abm_settings'
system_link_flags = ['-lhwloc', '-lnuma', '-lfmt', '-lmetis', '-lzstd', '-lz', '-lstdc++', '-lm', '-pthread']
rootsim_apis = ['rootsim1', 'rootsim2', 'rootsim3', 'rootsim3-beta']

public_headers = include_directories('../include')
private_headers = include_directories('.')

system_libraries = [dependency('hwloc'), dependency('numa'), dependency('fmt'), dependency('zlib'), dependency('libzstd'),
  meson.get_compiler('cpp').find_library('metis', has_headers: 'metis.h')]
header_libraries = [dependency('CLI11', include_type: 'system'), dependency('nlohmann_json', include_type: 'system')]

# Nothing of MPI is needed here: its library is loaded when a launcher starts the program.
has_mpi = not get_option('mpi').disabled()

# Only a program that asks for this may get it, so it stays an object of its own even in a unity build.
cross_state_flag = static_library('cross-state-flag', 'state/cross_state_flag.cpp', override_options: ['unity=off'])

configure_file(input: 'guard/wrapped_symbols.h.in', output: 'wrapped_symbols.h',
  configuration: {'symbols': 'X(' + ') X('.join(wrapped) + ')'})

# The engine is built as a few unity files, as most of a small file's time goes on the system's headers. The folders in
# which a run spends next to no time are optimised less. Together that takes a fifth of the time.
cold_folders = ['machine', 'files', 'cluster', 'sharing', 'check', 'image', 'run', 'report', 'study', 'api']
cold_level = {'3': '1', '2': '1', '1': 'g'}.get(get_option('optimization'), get_option('optimization'))
engine_options = ['cpp_std=c++20', 'b_lto=false', 'unity=on', 'unity_size=32']

hot_sources = []
cold_sources = []
foreach folder, names : {
  'base': ['durations', 'flag_lists', 'quantile_sketch', 'random', 'results', 'results_json', 'results_packing', 'series',
    'sizes', 'topology'],
  'machine': ['address_plan', 'call_stack', 'claims', 'descriptors', 'fence_gate', 'launch', 'limits', 'machine', 'mappings',
    'modules', 'pages', 'memory_checker', 'restart', 'thread', 'variables'],
  'input': ['edge_list', 'matrix_market', 'node_words', 'rows', 'text_file', 'topology_file'],
  'memory': ['arena', 'cards', 'extents', 'hooks', 'lp_heap', 'pool', 'process_heap', 'stripes'],
  'queue': ['bucket_sorter', 'calendar', 'mailbox'],
  'state': ['checkpoint', 'checkpointer', 'journal', 'library_twins', 'lp_copy', 'policy', 'reachability', 'tracked_calls',
    'tuner', 'twin_helpers', 'twins'],
  'net': has_mpi ? ['launcher', 'mpi_bridge', 'mpi_library'] : ['no_bridge'],
  'simulator': ['core', 'network', 'rank_processes', 'schedule', 'simulator', 'spec'],
  'guard': ['clock_hooks', 'closed_pages', 'exit_hooks', 'fence', 'fence_traps', 'guard', 'lock_hooks', 'mapping_hooks',
    'ordered_calls', 'preemption', 'rebinding', 'signal_stacks', 'signals', 'sort_hook'],
  'files': ['file_buffers', 'late_file', 'open_files'],
  'output': ['effect_log', 'effects', 'holding_buffer', 'merging', 'muting', 'ostream_hooks', 'relay', 'shared_streams',
    'stdio_hooks', 'stream_views', 'streams', 'wide_hooks', 'writer'],
  'placement': ['assignment', 'controller', 'cores', 'cpus', 'groups', 'placements', 'worker_ranks'],
  'partition': ['coarsening', 'graph', 'knots', 'partition', 'proposal'],
  'cluster': ['cpu_binding', 'ranks'],
  'execution': ['allocator', 'escapes', 'event_types', 'frame', 'peers', 'pointer_scan', 'system_blocks',
    'thread_state', 'timers', 'tracking'],
  'recording': ['recorder', 'recording', 'survey'],
  'sharing': ['causes', 'rank_watch', 'shared_image', 'shared_memory', 'sharing', 'stray_search'],
  'kernel': ['fault_messages', 'in_order', 'worker_pool', 'workspace'],
  'control': ['construction', 'lp_passes', 'parallel_construction', 'parallel_pass', 'run_controller', 'standstill'],
  'balance': ['agreement', 'assessment', 'balancer', 'census', 'grouper', 'load_monitor', 'load_sharing', 'migration',
    'order_keeper', 'page_mover', 'partitioner'],
  'transport': ['message_exchange', 'sync_exchange', 'sync_output', 'transport'],
  'speculation': ['cross_state', 'deferred_effects', 'granule', 'loans', 'speculation'],
  'timewarp': ['time_sharing', 'time_warp', 'tracing', 'window', 'worker'],
  'conservative': ['board', 'conservative', 'gateway', 'snapshot', 'windows', 'worker'],
  'check': ['audit', 'checker', 'examination', 'trial'],
  'image': ['archive', 'baseline', 'container', 'files', 'landmarks', 'manifest', 'process_state', 'restorer', 'saver',
    'saving'],
  'relocation': ['guest_pages', 'lp_images', 'portability', 'relocation'],
  'run': ['coordinator', 'run', 'start_up', 'watchman'],
  'report': ['csv', 'figures', 'html', 'model_charts', 'output_file', 'page', 'plots', 'progress_line', 'replications',
    'study_page', 'summary', 'trace', 'verdict'],
  'study': ['grid', 'job_pool', 'lanes', 'replicate', 'replication', 'study_output', 'sweep'],
  'api': ['check_settings', 'engine_flags', 'job', 'parameters', 'plain_run', 'program', 'read_flags', 'resuming',
    'stop_signals'],
}
  foreach name : names
    source = files(folder / name + '.cpp')
    if folder in cold_folders
      cold_sources += source
    else
      hot_sources += source
    endif
  endforeach
endforeach

engine_args = ['-DRUBATO_VERSION="@0@"'.format(meson.project_version()), '-fno-semantic-interposition']
engine_build = {
  'include_directories': [public_headers, private_headers],
  'dependencies': system_libraries + header_libraries,
}
cold_part = static_library('cold-part', cold_sources, kwargs: engine_build,
  cpp_args: engine_args,
  override_options: engine_options + ['optimization=' + cold_level])
# GCC bounds what inlining may add to a whole file, and would not spend that on the event loops.
inlining = meson.get_compiler('cpp').get_id() == 'gcc' ? ['--param=inline-unit-growth=300'] : []
engine = static_library('rubato', hot_sources, kwargs: engine_build,
  cpp_args: engine_args + inlining,
  link_whole: [cold_part, cross_state_flag],
  override_options: engine_options,
  install: true)

interfaces = {}
foreach library, folders : {
  'rootsim': {
    'rootsim': ['c_model', 'geometry', 'numerical'],
    'rootsim1': ['version1'],
    'rootsim2': ['agents', 'calls', 'defaults', 'flags', 'main', 'terrain', 'terrain_file', 'topology_calls'],
    'rootsim3': ['random_library', 'regions', 'topology_library', 'version3', 'version3_beta'],
  },
  'ross': {
    'ross': ['command_line', 'distributions', 'globals', 'model', 'mpi', 'outbox', 'set_up', 'streams', 'utilities'],
  },
}
  sources = []
  foreach folder, names : folders
    foreach name : names
      sources += files('compat' / folder / name + '.cpp')
    endforeach
  endforeach
  interfaces += {library: static_library('rubato-' + library, sources,
    include_directories: [public_headers, private_headers],
    # ROSS's draws are rounded after each product.
    cpp_args: ['-fno-semantic-interposition', '-ffp-contract=off'],
    dependencies: system_libraries + header_libraries,
    # ROOT-Sim's versions give one name several meanings.
    override_options: engine_options + (library == 'rootsim' ? ['unity=off'] : []),
    install: true)}
endforeach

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
    link_with: interfaces['rootsim'],
    link_args: callback_flags,
    dependencies: rubato_dep)
  meson.override_dependency('rubato-' + api, api_dep)
  rootsim_deps += {api: api_dep}
endforeach

ross_dep = declare_dependency(
  include_directories: include_directories('../include/rubato/ross/api', '../include/rubato/ross/mpi'),
  link_with: interfaces['ross'],
  dependencies: rubato_dep)
meson.override_dependency('rubato-ross', ross_dep)

subdir('cc')
subdir('packaging')
