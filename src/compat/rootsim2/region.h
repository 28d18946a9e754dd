// What the topology and agent libraries of version 2 keep for an LP, and the events that they send themselves.
#pragma once

#include "compat/rootsim/c_model.h"
#include "compat/rootsim2/terrain.h"

namespace rubato::rootsim {

enum LibraryEvent : std::uint32_t { value_change = wake_up + 1, departure, arrival, news };
inline bool is_library_event(std::uint32_t type) { return type >= value_change && type <= news; }

struct Visit {
  unsigned region;
  unsigned type;
  Time time = 0;  // of a past one
};

struct Agent {
  std::vector<std::byte> data;
  std::vector<Visit> planned{};
  std::vector<Visit> past{};
  Time leaves_at = 0;
};

// It is made when it is first needed, so other models pay nothing.
struct Region {
  static Region& of(Frame& frame) {
    detail::LpCore& core = frame.lp().body.core;
    if (core.kind != wrapped) core.state = new Region{core.state}, core.kind = wrapped;
    return *static_cast<Region*>(core.state);
  }

  void* models_state;
  Terrain::Changes changes{};
  std::map<agent_t, Agent> agents{};
  agent_t spawned = 0;
  agent_t next_to_list = 0;
  const void* tracked = nullptr;
  std::vector<std::byte> published{};
  std::vector<std::byte> heard{};  // from the neighbours, by direction
};

// Builds the topology that the model asks for, if it does. Throws BadInput.
void set_up_terrain(LpId lps);
// It is a fault if there is none, or if it lacks one of those regions.
const Terrain& terrain_with(std::initializer_list<unsigned> regions = {});
void apply_value_change(Frame& frame, const void* payload);

// The model's own ProcessEvent, or its twin.
using ProcessEventFunction = void(unsigned me, Time now, unsigned type, void* payload, std::size_t size, void* state);
void handle_agents_event(Frame& frame, ProcessEventFunction* model, std::uint32_t type, std::string_view payload);
// Tells the neighbours if the tracked data have changed.
void publish_news(Frame& frame);

}  // namespace rubato::rootsim
