# Makefile.petsc with the sanitizers, the tests that are tagged [sanitize], and a check of the
# one-definition rule. .ci/checked-build runs it.

# Optimising would take longer to compile than it saves in tests this small. Without -march, the
# SIMD packs are narrower than those of the other tests, and there is no fused multiply-add.
OPTIMIZE := -O0
BUILD := build-checked
include Makefile.petsc

# The checks of pointers would add half to the compile time, for faults that crash anyway.
sanitizers := -fsanitize=address,undefined -fno-sanitize=null,alignment,vptr,pointer-overflow
override CXXFLAGS += $(sanitizers) -fno-sanitize-recover=all -UNDEBUG -D_GLIBCXX_ASSERTIONS \
  -flto -flto-compression-level=1 -ffat-lto-objects -Wno-ignored-attributes
libraries += -fno-lto

# A partial link compares the types of all units, and generates no code.
.PHONY: check-odr
check-odr: $(objects)
	g++ -flto -r -flinker-output=rel -Werror=odr -Werror=lto-type-mismatch -o $(BUILD)/all.o $^

# Only the files with the tag, and those with no cases, which others need. A top folder is one unit.
test_sources := $(shell git grep --untracked -lF '[sanitize]' -- 'tests/*/*.cpp'; \
  git grep --untracked -L TEST_CASE -- 'tests/*/*.cpp')
test_folders := $(sort $(foreach file,$(test_sources),$(word 2,$(subst /, ,$(file)))))
test_objects := $(test_folders:%=$(BUILD)/tests/%.o)

$(BUILD)/test: $(test_objects) $(filter-out %/main.o,$(objects))
	$(CXXLINKER) -o $@ $^ $(libraries) $(PETSC_LIB)

$(test_objects): %.o: %.cpp
	$(PETSC_CXXCOMPILE_SINGLE) -Itests -DCATCH_CONFIG_FAST_COMPILE -DVMSDG_SOURCE_DIR='"$(CURDIR)"' $<

$(test_objects:.o=.cpp): $(BUILD)/tests/%.cpp: check-units
	$(call write_unit,$(filter tests/$*/%,$(test_sources)))

# The headers that CMake precompiles.
$(objects) $(test_objects): $(BUILD)/libraries.hpp.gch
$(objects) $(test_objects): private override CXXFLAGS += -include $(BUILD)/libraries.hpp
$(BUILD)/libraries.hpp.gch: .ci/checked.mk
	@mkdir -p $(@D)
	grep -A1 target_precompile_headers CMakeLists.txt | grep -o '<[^>]*>' | sed 's/^/#include /' \
	  > $(basename $@)
	$(CXX) -o $@ $(CXX_FLAGS) $(CXXFLAGS) $(CXXCPPFLAGS) -c -x c++-header $(basename $@)

-include $(test_objects:.o=.d)
