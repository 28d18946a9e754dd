install_subdir(meson.project_source_root() / 'include/rubato', install_dir: get_option('includedir'))

pkgconfig = import('pkgconfig')
engine_libs = ['-lrubato'] + wrap_flags + hook_flags + system_link_flags + sanitizer_flags
pkgconfig.generate(name: 'Rubato', filebase: 'rubato',
  description: 'Parallel discrete-event simulation with exactly the serial result',
  libraries: ['-L${libdir}'] + engine_libs,
  extra_cflags: ['-std=c++20', '-fstack-clash-protection'])
foreach api : rootsim_apis
  pkgconfig.generate(name: 'Rubato for ' + api, filebase: 'rubato-' + api,
    description: 'Runs models written against ROOT-Sim',
    subdirs: ['.', 'rubato/rootsim' / api],
    libraries: ['-L${libdir}', '-lrubato-rootsim'] + engine_libs,
    extra_cflags: '-fstack-clash-protection')
endforeach

from_libraries = '.'
foreach part : get_option('libdir').split('/')
  from_libraries = from_libraries / '..'
endforeach
foreach file : ['RubatoConfig.cmake', 'RubatoConfigVersion.cmake']
  configure_file(input: file + '.in', output: file, format: 'cmake@',
    install_dir: get_option('libdir') / 'cmake/Rubato',
    configuration: {
      'version': meson.project_version(),
      'headers': from_libraries / get_option('includedir'),
      'link_options': ';'.join(wrap_flags + hook_flags + sanitizer_flags),
      'link_libraries': ';'.join(system_link_flags),
      'callback_flags': callback_flags,
    })
endforeach
