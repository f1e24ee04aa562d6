# The same addon as binding.gyp, for cmake-js: npx cmake-js build -d native [--CDSANITIZE=ON]
cmake_minimum_required(VERSION 3.15)
project(sched_deadline CXX)

option(SANITIZE "Build with AddressSanitizer and UBSan" OFF)

foreach(package node-addon-api node-api-headers)
  execute_process(
    COMMAND node -p "path.dirname(require.resolve('${package}/package.json'))"
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    OUTPUT_VARIABLE folder OUTPUT_STRIP_TRAILING_WHITESPACE)
  include_directories(SYSTEM ${folder} ${folder}/include)
endforeach()

# libuv's headers come with Node, and are not among Node-API's.
execute_process(
  COMMAND node -p "path.join(process.execPath, '../../include/node')"
  OUTPUT_VARIABLE folder OUTPUT_STRIP_TRAILING_WHITESPACE)
include_directories(SYSTEM ${folder})

add_library(sched_deadline SHARED all.cc)
set_target_properties(sched_deadline PROPERTIES
  PREFIX "" SUFFIX ".node" CXX_STANDARD 17 CXX_VISIBILITY_PRESET hidden)
target_compile_definitions(sched_deadline PRIVATE
  NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
target_compile_options(sched_deadline PRIVATE -Wall -Wextra -Werror)
target_link_options(sched_deadline PRIVATE -Wl,-z,nodelete)

if(SANITIZE)
  set(checks -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(sched_deadline PRIVATE ${checks} -g -O1 -fno-omit-frame-pointer)
  target_link_options(sched_deadline PRIVATE ${checks})
endif()
