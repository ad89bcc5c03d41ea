# The one definition of the ROS package: colcon runs it, and so does setup.py.
cmake_minimum_required(VERSION 3.19)
project(bpmf_localization)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
include(tools/drop_missing_includes.cmake)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/GaussianBelief.msg
  msg/Neighbour.msg
  msg/Neighbours.msg
  msg/RangeDifference.msg
  msg/RangeMeasurement.msg
  msg/SharedAntenna.msg
  msg/SharedMeasurements.msg
  msg/SharedRange.msg
  DEPENDENCIES geometry_msgs std_msgs
)

# ament_python_install_package would collide with the generated package of the same name.
# The exclusions are what an editable pip install leaves beside the sources.
ament_get_python_install_dir(python_dir)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${python_dir}/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE
  PATTERN *.pyc EXCLUDE
  PATTERN *.so EXCLUDE
  PATTERN msg EXCLUDE
  PATTERN _fallback EXCLUDE
)
install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE
)

# The ROS wheels lack these. Ours lie off every search path: see ros/missing_messages.py.
foreach(package tf2_msgs bond)
  find_package(${package} QUIET)
  if(NOT ${package}_FOUND)
    set(fallback ${CMAKE_CURRENT_BINARY_DIR}/_fallback/${package})
    set(library ${fallback}/lib/lib${package}__rosidl_typesupport_c.so)
    add_custom_command(OUTPUT ${library}
      COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/tools/generate_missing_messages.py
        ${package} ${fallback}
    )
    add_custom_target(fallback_${package} ALL DEPENDS ${library})
    foreach(part lib python)
      install(DIRECTORY ${fallback}/${part}/
        DESTINATION ${python_dir}/${PROJECT_NAME}/ros/_fallback/${part}
      )
    endforeach()
  endif()
endforeach()

function(install_executable name module destination)
  set(script ${CMAKE_CURRENT_BINARY_DIR}/executables/${name})
  configure_file(tools/executable.in ${script} @ONLY)
  install(PROGRAMS ${script} DESTINATION ${destination})
endfunction()
install_executable(bpmf_node ros.node.localizer_node lib/${PROJECT_NAME})
install_executable(simulator_node ros.swarm.simulator_node lib/${PROJECT_NAME})
install_executable(range_adapter ros.adapter.range_adapter lib/${PROJECT_NAME})
install_executable(bpmf_group ros.swarm.robot_group lib/${PROJECT_NAME})
install_executable(live_view ros.swarm.live_view lib/${PROJECT_NAME})
install_executable(team_view ros.monitor.team_view lib/${PROJECT_NAME})
install_executable(bpmf cli.main lib/${PROJECT_NAME})
install_executable(bpmf cli.main bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Run outside the sources, which would hide the installed package and its messages.
  ament_add_pytest_test(pytest test WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR} TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
