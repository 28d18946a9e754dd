model_headers = include_directories('.')

road_networks = static_library('road-networks', 'traffic/layout.cpp', 'traffic/network.cpp', 'traffic/text_file.cpp',
  include_directories: public_headers, override_options: 'unity=on')

models = []
foreach name, source : {
  'phold': 'phold/main.cpp', 'pcs': 'pcs/main.cpp', 'mm1': 'tutorial/mm1.cpp', 'mesh': 'tutorial/mesh.cpp',
  'traffic': 'traffic/main.cpp', 'robots': 'robots/main.cpp', 'epidemic': 'epidemic/main.cpp',
  'stations': 'stations/main.cpp', 'bank': 'tutorial/bank.cpp', 'workshop': 'tutorial/workshop.cpp',
  'supply': 'tutorial/supply.cpp',
}
  models += executable('rubato-' + name, with_twins.process(source), dependencies: rubato_dep, link_language: 'cpp',
    link_with: name == 'traffic' ? road_networks : [],
    install: not source.startswith('tutorial'))
endforeach
