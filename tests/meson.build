# Each file is one test, with a time-out. The folders are those of src/.
sequential_files = [
  'base/depth', 'base/durations', 'base/random', 'base/results', 'base/statistics', 'base/tie_break', 'base/topology',
  'input/edge_list', 'machine/limits', 'machine/mappings', 'machine/modules',
  'machine/teams', 'simulator/simulator', 'placement/homes',
  'memory/arena', 'memory/lp_heap', 'memory/tape',
  'queue/calendar', 'state/journal', 'state/lp_copy', 'state/policy', 'state/reachability', 'gvt/orchestra', 'files/file_buffers', 'output/merging',
  'output/text_hash', 'conservative/event_log', 'image/container',
  'placement/order_spells', 'placement/placement', 'placement/sharing', 'placement/controller',
  'placement/cores', 'placement/groups', 'placement/placements', 'placement/worker_ranks',
  'partition/partition', 'timewarp/window', 'conservative/windows', 'guard/closed_pages',
  'api/flags', 'api/processes', 'compat/lineage', 'cc/driver', 'cc/rewriter', 'models/network',
]
# These also run under ThreadSanitizer.
concurrent_files = [
  'queue/bottom_half', 'gvt/gvt', 'execution/timers', 'execution/peers', 'control/construction', 'control/marks',
  'control/passes', 'execution/priorities', 'api/modelling', 'models/queueing',
  'balance/balance', 'timewarp/time_sharing', 'conservative/conservative', 'run/random_models', 'api/api', 'models/bundled_models',
]
program_files = ['command_line', 'driver', 'examples', 'faults', 'fence', 'install', 'memory', 'output', 'rootsim', 'ross', 'twins',
  'protocols', 'placement', 'cross_state', 'traffic', 'check', 'report', 'soak', 'ranks', 'spin', 'simulator',
  'saving', 'stopping', 'relocation', 'launchers', 'heap_tools', 'processes', 'experiments', 'released']

unit_tests = {}
foreach kind, names : {'sequential': sequential_files, 'concurrent': concurrent_files}
  sources = ['unit/main.cpp']
  foreach name : names
    sources += 'unit' / name + '_test.cpp'
  endforeach
  unit_tests += {kind: executable(kind + '-tests', sources,
    include_directories: [private_headers, model_headers, 'unit'],
    link_with: [driver_library, road_networks],
    dependencies: [rubato_dep, meson.get_compiler('cpp').find_library('rapidcheck')] + system_libraries,
    override_options: ['optimization=g', 'unity=on', 'unity_size=20'])}
  foreach name : names
    test(fs.name(name), unit_tests[kind], args: '--source-file=*/@0@_test.cpp'.format(name), timeout: 120,
      suite: ['unit', kind],
      priority: name == 'run/random_models' ? 1 : 0,  # under a sanitizer it would otherwise end long after the rest
      # Under a sanitizer, the fence would take the program's blocks out of its sight.
      env: {'RC_PARAMS': 'seed=1'} + (kind == 'concurrent' ? {} : {'RUBATO_FENCE': 'off'}))
  endforeach
endforeach
# Its runs go side by side, beside a thread that has a signal stack.
test('api_without_keys', unit_tests['concurrent'], args: '--source-file=*/api/api_test.cpp', timeout: 120,
  suite: ['unit', 'sequential'],
  env: {'RUBATO_FENCE': 'pages'})

# Whole programs, as users build and run them. The tests build the C models themselves, with the driver.
test_programs = []
foreach name : ['borrowers', 'careless', 'clinics', 'faults', 'hasty', 'hungry', 'keepers', 'couples', 'lopsided', 'printer', 'named',
    'generated', 'households', 'mappers', 'nomads', 'teams', 'villages']
  test_programs += executable(name, with_twins.process('models' / name + '.cpp', extra_args: '-O1'),
    dependencies: rubato_dep, link_language: 'cpp')
endforeach
test_programs += executable('purses', link_language: 'cpp', dependencies: rootsim_deps['rootsim2'],
  sources: with_twins.process('models/purses.c', extra_args: ['--api=rootsim2', '--cross-state', '-xc', '-w']))
test_programs += executable('couriers', link_language: 'cpp', dependencies: ross_dep,
  sources: with_twins.process('models/couriers.c', extra_args: ['--api=ross', '-xc', '-w']))
foreach name : program_files
  test('program_' + name, find_program('pytest-3', 'pytest'),
    args: ['-q', '-p', 'no:cacheprovider', files('programs/test_@0@.py'.format(name))],
    env: {'RUBATO_BUILD': meson.project_build_root(), 'RUBATO_HAS_MPI': has_mpi.to_string()},
    depends: test_programs + models + [interfaces['rootsim'], interfaces['ross'], drivers['rubato-cc'], drivers['rubato-c++'], drivers['rootsim-cc']],
    suite: 'programs', timeout: 400,
    # The longest begin first, so that short ones are left to fill both cores at the end.
    priority: name in ['faults', 'fence', 'ranks', 'simulator'] ? 3 : 2)
endforeach
