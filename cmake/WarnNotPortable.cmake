message(WARNING "This package runs only on CPUs like this machine's. For one to give to others, "
  "configure with -DVMSDG_PORTABLE=ON.")
