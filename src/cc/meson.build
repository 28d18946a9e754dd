# The way from the programs' folder up to the prefix.
to_prefix = '.'
foreach part : get_option('bindir').split('/')
  to_prefix = to_prefix / '..'
endforeach

sanitizer_flags = get_option('b_sanitize') == 'none' ? [] : ['-fsanitize=' + get_option('b_sanitize')]
configure_file(input: 'build_facts.h.in', output: 'build_facts.h', configuration: {
  'headers': to_prefix / get_option('includedir'),
  'libraries': to_prefix / get_option('libdir'),
  'callback_flags': callback_flags,
  'wrap_flags': ' '.join(wrap_flags),
  'program_flags': ' '.join(hook_flags + system_link_flags + sanitizer_flags),
})
configure_file(input: 'uninstalled-paths.txt.in', output: 'uninstalled-paths.txt', configuration: {
  'headers': meson.project_source_root() / 'include',
  'libraries': meson.project_build_root() / 'src',
})

driver_library = static_library('rubato-driver', 'accesses.cpp', 'assembly.cpp', 'command.cpp', 'functions.cpp', 'process.cpp', 'stage.cpp', 'twin.cpp',
  include_directories: [public_headers, private_headers],
  override_options: engine_options + ['optimization=' + cold_level])

drivers = {}
foreach name : ['rubato-cc', 'rubato-c++', 'rootsim-cc']
  driver = executable(name, 'main.cpp',
    cpp_args: ['-DRUBATO_DRIVES_CXX=@0@'.format(name == 'rubato-c++'),
      '-DRUBATO_USUAL_API="@0@"'.format(name == 'rootsim-cc' ? 'rootsim2' : '')],
    include_directories: [public_headers, private_headers],
    link_with: driver_library,
    override_options: ['cpp_std=c++20', 'optimization=' + cold_level],
    install: true)
  meson.override_find_program(name, driver)
  drivers += {name: driver}
endforeach

# What the drivers add for twins, for build systems that call GCC themselves. The wrapper's path goes between.
twin_flags = host_machine.cpu_family() == 'x86_64' ? ['-ffixed-r11', '-wrapper'] : []
twin_stage = '--rubato-stage'
if twin_flags.length() > 0 and meson.get_compiler('cpp').get_id() == 'gcc' and not meson.is_cross_build()
  # A generated header makes Meson build the wrapper before it compiles anything with it.
  wrapper_built = custom_target(output: 'wrapper_built.h', input: drivers['rubato-cc'], command: ['touch', '@OUTPUT@'])
  twins_dep = declare_dependency(sources: wrapper_built,
    compile_args: twin_flags + [drivers['rubato-cc'].full_path() + ',' + twin_stage])
else
  twins_dep = declare_dependency()
endif
meson.override_dependency('rubato-twins', twins_dep)

# Compiles a model as users do, so that it has twins.
model_flags = ['-O' + get_option('optimization').replace('plain', '2'), '-Wall', '-Wextra'] + sanitizer_flags
model_flags += ['--compiler=' + ' '.join(meson.get_compiler('cpp').cmd_array())] + get_option('cpp_args')
model_flags += get_option('debug') ? ['-g'] : []
model_flags += get_option('werror') ? ['-Werror'] : []
model_flags += get_option('b_sanitize') == 'none' ? [] : ['--no-twins']
with_twins = generator(drivers['rubato-c++'], output: '@BASENAME@.o', depfile: '@BASENAME@.d',
  arguments: model_flags + ['@EXTRA_ARGS@', '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@'])
