model_headers = include_directories('.')

models = []
foreach name : ['phold', 'pcs']
  models += executable('rubato-' + name, name / 'main.cpp', dependencies: rubato_dep, install: true)
endforeach
foreach name : ['mm1', 'mesh']
  models += executable('rubato-' + name, 'tutorial' / name + '.cpp', dependencies: rubato_dep)
endforeach
