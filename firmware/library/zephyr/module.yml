name: edgespell
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
