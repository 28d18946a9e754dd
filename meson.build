project('rubato', 'c', 'cpp',
  version: '0.1.0',
  meson_version: '>= 1.0.0',
  default_options: ['cpp_std=c++20', 'c_std=gnu11', 'buildtype=release', 'warning_level=2', 'libdir=lib'])

# GCC 12 sees an overflow that isn't there in {fmt}'s printing of doubles, and an overlap in std::string's operator+.
# It also notes that version 4.6 changed how events would be passed.
add_project_arguments(
  meson.get_compiler('cpp').get_supported_arguments('-Wno-stringop-overflow', '-Wno-restrict', '-Wno-psabi'),
  language: 'cpp')

subdir('src')
if not meson.is_subproject()
  subdir('models')
endif
if get_option('tests')
  subdir('tests')
endif
if get_option('benchmarks')
  subdir('bench')
endif
