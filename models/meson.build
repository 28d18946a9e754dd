models = {}
foreach name : ['phold', 'pcs']
  models += {name: executable('rubato-' + name, name + '/main.cpp', dependencies: rubato_dep, install: true)}
endforeach
