model_headers = include_directories('.')

models = []
foreach name, source : {
  'phold': 'phold/main.cpp', 'pcs': 'pcs/main.cpp', 'mm1': 'tutorial/mm1.cpp', 'mesh': 'tutorial/mesh.cpp',
}
  models += executable('rubato-' + name, with_twins.process(source), dependencies: rubato_dep, link_language: 'cpp',
    install: not source.startswith('tutorial'))
endforeach
