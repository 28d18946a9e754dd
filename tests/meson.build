# Each file is one test, with a time-out. `concurrent` marks those that also run under ThreadSanitizer.
unit_files = {
  'arena': [], 'calendar': [], 'driver': [], 'lp_heap': [], 'placement': [], 'random': [], 'topology': [],
  'network': [], 'orchestra': [], 'policy': [], 'rewriter': [], 'sharing': [],
  'bottom_half': ['concurrent'], 'gvt': ['concurrent'],
  'api': ['concurrent'], 'bundled_models': ['concurrent'], 'marks': ['concurrent'], 'random_models': ['concurrent'],
  'timers': ['concurrent'], 'time_sharing': ['concurrent'], 'balance': ['concurrent'], 'peers': ['concurrent'],
}
program_files = ['command_line', 'driver', 'examples', 'faults', 'install', 'memory', 'output', 'rootsim', 'twins',
  'cross_state', 'traffic', 'check', 'report', 'soak', 'ranks', 'spin']

unit_sources = ['unit/main.cpp']
foreach name, suites : unit_files
  unit_sources += 'unit' / name + '_test.cpp'
endforeach
unit_tests = executable('unit-tests', unit_sources,
  include_directories: [private_headers, model_headers],
  link_with: [driver_library, road_networks],
  dependencies: [rubato_dep, meson.get_compiler('cpp').find_library('rapidcheck')] + system_libraries,
  override_options: ['optimization=1'])
foreach name, suites : unit_files
  test(name, unit_tests, args: '--source-file=*/@0@_test.cpp'.format(name), suite: ['unit'] + suites, timeout: 120,
    env: {'RC_PARAMS': 'seed=1'})
endforeach

# Whole programs, as users build and run them. The tests build the C models themselves, with the driver.
test_programs = []
foreach name : ['faults', 'hungry', 'printer', 'named', 'generated']
  test_programs += executable(name, with_twins.process('models' / name + '.cpp', extra_args: '-O1'),
    dependencies: rubato_dep, link_language: 'cpp')
endforeach
test_programs += executable('purses', link_language: 'cpp', dependencies: rootsim_deps['rootsim2'],
  sources: with_twins.process('models/purses.c', extra_args: ['--api=rootsim2', '--cross-state', '-xc', '-w']))
foreach name : program_files
  test('program_' + name, find_program('pytest-3', 'pytest'),
    args: ['-q', '-p', 'no:cacheprovider', files('programs/test_@0@.py'.format(name))],
    env: {'RUBATO_BUILD': meson.project_build_root(), 'RUBATO_HAS_MPI': mpich.found().to_string()},
    depends: test_programs + models + [rootsim, drivers['rubato-cc'], drivers['rubato-c++']],
    suite: 'programs', timeout: 400)
endforeach
