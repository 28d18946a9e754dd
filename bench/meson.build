# Whole programs, which tools/bench times.
foreach name : ['band', 'doomed', 'hoard', 'phases']
  executable(name, with_twins.process('models' / name + '.cpp'), dependencies: rubato_dep, link_language: 'cpp')
endforeach
executable('clubs', with_twins.process('models/clubs.c', extra_args: ['--api=rootsim2', '--cross-state', '-xc', '-w']),
  dependencies: rootsim_deps['rootsim2'], link_language: 'cpp')
executable('floor', 'yardsticks/floor.cpp', override_options: ['warning_level=0', 'werror=false'])

executable('micro', 'micro/allocators.cpp', 'micro/checkpoints.cpp', 'micro/gvt.cpp', 'micro/queues.cpp',
  include_directories: [private_headers, '../tests'],
  dependencies: [rubato_dep, dependency('benchmark'), dependency('tbb'),
    meson.get_compiler('cpp').find_library('benchmark_main'), meson.get_compiler('cpp').find_library('tbbmalloc')])
executable('gvt-baselines', 'gvt_baselines.cpp', include_directories: private_headers, dependencies: rubato_dep)
mpich = dependency('mpich', required: false)
if has_mpi and mpich.found()
  executable('gvt-on-ranks', 'gvt_on_ranks.cpp', include_directories: private_headers, cpp_args: '-DMPICH_SKIP_MPICXX',
    dependencies: [rubato_dep, mpich])
endif
