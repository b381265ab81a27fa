cmake_minimum_required(VERSION 3.26)
project(innerconvex LANGUAGES C)

option(INNERCONVEX_WERROR "Treat compiler warnings as errors" OFF)

find_package(Python REQUIRED COMPONENTS Interpreter Development.SABIModule)
set(RUNTIME ${CMAKE_CURRENT_SOURCE_DIR}/src/innerconvex/runtime)
set(CMAKE_C_STANDARD 99)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
include_directories(${RUNTIME}/c)

if(NOT MSVC)
  # Without contraction, every instruction set and every export rounds alike.
  add_compile_options(-Wall -Wextra -Wpedantic -ffp-contract=off -fno-math-errno -fno-trapping-math)
endif()
set(CMAKE_COMPILE_WARNING_AS_ERROR ${INNERCONVEX_WERROR})

set(BINDING ${RUNTIME}/binding)
Python_add_library(_native MODULE USE_SABI 3.11 WITH_SOABI ${BINDING}/control.c ${BINDING}/derivatives.c
                   ${BINDING}/loading.c ${BINDING}/module.c ${BINDING}/packing.c ${BINDING}/solving.c)

function(add_variant name)
  add_library(${name} OBJECT ${BINDING}/variant.c)
  target_compile_definitions(${name} PRIVATE IC_VARIANT=${name})
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_libraries(_native PRIVATE ${name})
endfunction()

add_variant(ic_portable)
if(NOT WIN32 AND NOT APPLE AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_variant(ic_avx2 -mavx2)
  target_compile_definitions(_native PRIVATE IC_HAS_AVX2)
endif()
if(UNIX)
  target_link_libraries(_native PRIVATE m)
endif()

set(STRUCTURE ${CMAKE_CURRENT_SOURCE_DIR}/src/innerconvex/structure/native)
Python_add_library(_nodes MODULE USE_SABI 3.11 WITH_SOABI ${STRUCTURE}/listing.c ${STRUCTURE}/module.c
                   ${STRUCTURE}/nodes.c ${STRUCTURE}/passes.c ${STRUCTURE}/shapes.c ${STRUCTURE}/sums.c)

install(TARGETS _nodes DESTINATION innerconvex/structure)
install(TARGETS _native DESTINATION innerconvex/runtime)
