# By itself this builds the library, `replay` and `hostlink`. From your own project:
#   add_subdirectory(path/to/library edgespell)
#   target_link_libraries(your_target PRIVATE edgespell)
cmake_minimum_required(VERSION 3.16)
project(edgespell C)

file(GLOB sources CONFIGURE_DEPENDS src/*.c)
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  enable_language(ASM)
  # Each assembles to nothing on a core that it does not suit.
  file(GLOB assembly CONFIGURE_DEPENDS src/*.S)
endif()
add_library(edgespell STATIC ${sources} ${assembly})
target_include_directories(edgespell PUBLIC src)
target_compile_features(edgespell PUBLIC c_std_99)
# A toolchain file often names the core for C alone, and the assembly must see the same one.
separate_arguments(core_flags NATIVE_COMMAND "${CMAKE_C_FLAGS}")
list(FILTER core_flags INCLUDE REGEX "^-(m|D)")
set_source_files_properties(${assembly} PROPERTIES COMPILE_OPTIONS "${core_flags}")

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_CROSSCOMPILING)
  add_executable(replay examples/replay/replay.c examples/replay/recording.c)
  target_link_libraries(replay PRIVATE edgespell)
  if(UNIX)
    target_link_libraries(replay PRIVATE m)
    add_executable(hostlink examples/pc_link/hostlink.c)
    target_link_libraries(hostlink PRIVATE edgespell)
  endif()
endif()
