# west build -b YOUR_BOARD path/to/library/examples/zephyr_link
cmake_minimum_required(VERSION 3.16)
get_filename_component(edgespell_library ${CMAKE_CURRENT_LIST_DIR}/../.. ABSOLUTE)
list(APPEND ZEPHYR_EXTRA_MODULES ${edgespell_library})
find_package(Zephyr REQUIRED HINTS $ENV{ZEPHYR_BASE})
project(edgespell_link C)
target_sources(app PRIVATE src/main.c)
