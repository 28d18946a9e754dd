install_subdir(meson.project_source_root() / 'include/rubato', install_dir: get_option('includedir'))

# Relative to the .pc file, so that an installation can be moved.
from_libraries = '.'
foreach part : get_option('libdir').split('/')
  from_libraries = from_libraries / '..'
endforeach
engine_libs = ['-lrubato'] + wrap_flags + hook_flags + system_link_flags + sanitizer_flags
packages = {'rubato': {'cflags': '-std=c++20', 'libs': engine_libs}}
foreach api : rootsim_apis
  packages += {'rubato-' + api: {'cflags': '-I${includedir}/rubato/rootsim' / api, 'libs': ['-lrubato-rootsim'] + engine_libs}}
endforeach
# It answers to ROSS's own name too, so that a model's build needs no change.
ross = {'cflags': '-I${includedir}/rubato/ross/api -I${includedir}/rubato/ross/mpi', 'libs': ['-lrubato-ross'] + engine_libs}
packages += {'rubato-ross': ross, 'ross': ross + {'version': '8.1.1'}}
wrapper = from_libraries / get_option('bindir') / 'rubato-cc'
twin_cflags = twin_flags.length() > 0 ? ' '.join(twin_flags + ['${libdir}' / wrapper + ',' + twin_stage]) : ''
packages += {'rubato-twins': {'cflags': twin_cflags, 'libs': []}}
foreach name, package : packages
  configure_file(input: 'rubato.pc.in', output: name + '.pc', install_dir: get_option('libdir') / 'pkgconfig',
    configuration: {
      'name': name,
      'version': package.get('version', meson.project_version()),
      'headers': from_libraries / get_option('includedir'),
      'cflags': package['cflags'],
      'libs': ' '.join(package['libs']),
    })
endforeach

foreach file : ['RubatoConfig.cmake', 'RubatoConfigVersion.cmake']
  configure_file(input: file + '.in', output: file, format: 'cmake@',
    install_dir: get_option('libdir') / 'cmake/Rubato',
    configuration: {
      'version': meson.project_version(),
      'headers': from_libraries / get_option('includedir'),
      'link_options': ';'.join(wrap_flags + sanitizer_flags),
      'hook_options': ';'.join(hook_flags),
      'link_libraries': ';'.join(system_link_flags),
      'wrapper': wrapper,
      'callback_flags': callback_flags,
    })
endforeach
install_data('ROSSConfig.cmake', install_dir: get_option('libdir') / 'cmake/ROSS')
configure_file(input: 'RubatoConfigVersion.cmake.in', output: 'ROSSConfigVersion.cmake', format: 'cmake@',
  install_dir: get_option('libdir') / 'cmake/ROSS', configuration: {'version': packages['ross']['version']})
