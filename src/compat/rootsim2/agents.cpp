// An agent leaves at the time that the model has set, takes one step towards its next planned visit, and arrives at
// that same time, as an event that holds all of it.
#include "compat/rootsim2/region.h"

namespace rubato::rootsim {
namespace {

struct Departure {
  agent_t agent;
  unsigned type;
  unsigned spare = 0;
};

// Its three lists follow.
struct Arrival {
  agent_t agent;
  std::size_t planned, past, data;
};

Region& own_region() { return Region::of(frame_for("an agent function")); }

Agent& agent_named(agent_t id) {
  std::map<agent_t, Agent>& agents = own_region().agents;
  const auto found = agents.find(id);
  if (found == agents.end()) detail::fail("asked for agent %llu, which is not in its region", id);
  return found->second;
}

// `spare` is 1 where the index may be that of the end.
auto visit_at(std::vector<Visit>& visits, unsigned index, unsigned spare = 0) {
  if (index >= visits.size() + spare) detail::fail("asked for visit %u of an agent that has %zu", index, visits.size());
  return visits.begin() + index;
}

Visit checked_visit(unsigned region, unsigned type) {
  terrain_with({region});
  if (type == INIT) detail::fail("planned a visit with the type INIT");
  return {region, type};
}

void tell(Frame& frame, ProcessEventFunction* model, unsigned type, agent_t id) {
  model(frame.self(), frame.now(), type, &id, sizeof id, Region::of(frame).models_state);
}

void visit(Frame& frame, ProcessEventFunction* model, agent_t id, Agent& agent) {
  Visit here{frame.self(), abm_settings.traverse_handler, frame.now()};
  if (!agent.planned.empty() && agent.planned.front().region == frame.self()) {
    here.type = agent.planned.front().type;
    agent.planned.erase(agent.planned.begin());
  }
  if (abm_settings.keep_history) agent.past.push_back(here);
  tell(frame, model, here.type, id);
}

void send_away(Frame& frame, LpId to, agent_t id, const Agent& agent) {
  const Arrival head{id, agent.planned.size(), agent.past.size(), agent.data.size()};
  const std::array<std::span<const std::byte>, 4> parts{std::as_bytes(std::span(&head, 1)),
                                                        std::as_bytes(std::span(agent.planned)),
                                                        std::as_bytes(std::span(agent.past)), std::span(agent.data)};
  std::size_t bytes = 0;
  for (const auto part : parts) bytes += part.size();
  auto* next = static_cast<std::byte*>(frame.reserve(to, frame.now(), arrival, bytes));
  for (const auto part : parts) next = std::ranges::copy(part, next).out;
  Region::of(frame).agents.erase(id);
}

void arrive(Frame& frame, ProcessEventFunction* model, const void* payload) {
  const auto& head = *static_cast<const Arrival*>(payload);
  const auto* planned = reinterpret_cast<const Visit*>(&head + 1);
  const Visit* past = planned + head.planned;
  const auto* data = reinterpret_cast<const std::byte*>(past + head.past);
  Agent& agent =
      Region::of(frame).agents[head.agent] = {{data, data + head.data}, {planned, past}, {past, past + head.past}};
  visit(frame, model, head.agent, agent);
}

// The model hears of it first, and may still kill the agent, or keep it by setting a later time.
void depart(Frame& frame, ProcessEventFunction* model, Departure event) {
  const auto due = [&]() -> Agent* {
    std::map<agent_t, Agent>& agents = Region::of(frame).agents;
    const auto found = agents.find(event.agent);
    return found != agents.end() && found->second.leaves_at <= frame.now() ? &found->second : nullptr;
  };
  if (due()) tell(frame, model, event.type, event.agent);
  Agent* agent = due();
  if (!agent) return;
  unsigned next = DIRECTION_INVALID;
  if (topology_settings.type == TOPOLOGY_PROBABILITIES) {
    next = FindReceiver();
  } else if (!agent->planned.empty()) {
    const unsigned goal = agent->planned.front().region;
    next = goal == frame.self() ? goal : FindReceiverToward(goal);
  }
  if (next == frame.self()) return visit(frame, model, event.agent, *agent);
  if (next != DIRECTION_INVALID) send_away(frame, next, event.agent, *agent);
}

std::byte* heard_from(Region& region, unsigned direction) {
  region.heard.resize(std::size_t{abm_settings.neighbour_data_size} * DirectionsCount());
  return region.heard.data() + std::size_t{abm_settings.neighbour_data_size} * direction;
}

// News is the data, and then their sender.
void hear(Frame& frame, std::string_view payload) {
  LpId sender = 0;
  std::memcpy(&sender, payload.end() - sizeof sender, sizeof sender);
  for (unsigned direction = 0; direction < DirectionsCount(); ++direction) {
    if (terrain_with().step(frame.self(), direction) == sender)
      std::memcpy(heard_from(Region::of(frame), direction), payload.data(), payload.size() - sizeof sender);
  }
}

}  // namespace

void handle_agents_event(Frame& frame, ProcessEventFunction* model, std::uint32_t type, std::string_view payload) {
  if (type == news) hear(frame, payload);
  if (type == arrival) arrive(frame, model, payload.data());
  if (type == departure) depart(frame, model, *reinterpret_cast<const Departure*>(payload.data()));
}

void publish_news(Frame& frame) {
  Region& region = Region::of(frame);
  const std::size_t bytes = region.published.size();
  if (!region.tracked || bytes == 0 || std::memcmp(region.published.data(), region.tracked, bytes) == 0) return;
  std::memcpy(region.published.data(), region.tracked, bytes);
  const LpId self = frame.self();
  const Terrain& terrain = terrain_with({self});
  // In a one-way ring, it is the region behind that looks at this one.
  const Geometry& geometry = terrain.geometry();
  const bool is_one_way = geometry.shape() == Geometry::Shape::one_way_ring;
  for (LpId link = 0; link < geometry.links(self); ++link) {
    const LpId to = is_one_way ? (self + geometry.size() - 1) % geometry.size() : geometry.link(self, link);
    auto* payload = static_cast<std::byte*>(frame.reserve(to, frame.now(), news, bytes + sizeof self));
    std::memcpy(std::ranges::copy(region.published, payload).out, &self, sizeof self);
  }
}

}  // namespace rubato::rootsim

using namespace rubato::rootsim;

void TrackNeighbourInfo(void* data) {
  own_region().tracked = data;
  own_region().published.resize(abm_settings.neighbour_data_size);
}

int GetNeighbourInfo(direction_t direction, unsigned* region, void** data) {
  const unsigned self = frame_for("GetNeighbourInfo").self();
  if (direction >= DirectionsCount())
    rubato::detail::fail("asked for its neighbour in direction %u of %u", direction, DirectionsCount());
  const std::optional<rubato::LpId> neighbour = terrain_with({self}).step(self, direction);
  if (!neighbour) return -1;
  *region = *neighbour;
  *data = heard_from(own_region(), direction);
  return 0;
}

agent_t SpawnAgent(unsigned data_size) {
  const rubato::Frame& frame = frame_for("SpawnAgent");
  const agent_t id = own_region().spawned++ * frame.lps() + frame.self();
  Agent& agent = own_region().agents[id] = {std::vector<std::byte>(data_size)};
  if (abm_settings.keep_history) agent.past.push_back({frame.self(), INIT, frame.now()});
  return id;
}

void KillAgent(agent_t agent) { agent_named(agent), own_region().agents.erase(agent); }
unsigned CountAgents() { return static_cast<unsigned>(own_region().agents.size()); }

void* DataAgent(agent_t agent, unsigned* data_size) {
  std::vector<std::byte>& data = agent_named(agent).data;
  if (data_size) *data_size = static_cast<unsigned>(data.size());
  return data.data();
}

bool IterAgents(agent_t* next) {
  Region& region = own_region();
  const auto found = region.agents.lower_bound(std::exchange(region.next_to_list, 0));
  if (!next || found == region.agents.end()) return false;
  region.next_to_list = (*next = found->first) + 1;
  return true;
}

void ScheduleNewLeaveEvent(simtime_t time, unsigned type, agent_t agent) {
  agent_named(agent).leaves_at = time;
  const Departure event{agent, type};
  schedule(rubato::Frame::current().self(), time, departure, &event, sizeof event);
}

unsigned CountVisits(agent_t agent) { return static_cast<unsigned>(agent_named(agent).planned.size()); }
unsigned CountPastVisits(agent_t agent) { return static_cast<unsigned>(agent_named(agent).past.size()); }

void GetVisit(agent_t agent, unsigned* region, unsigned* type, unsigned index) {
  const Visit visit = *visit_at(agent_named(agent).planned, index);
  *region = visit.region, *type = visit.type;
}
void GetPastVisit(agent_t agent, unsigned* region, unsigned* type, simtime_t* time, unsigned index) {
  std::vector<Visit>& past = agent_named(agent).past;
  const Visit visit = past.rbegin()[visit_at(past, index) - past.begin()];
  *region = visit.region, *type = visit.type, *time = visit.time;
}

void SetVisit(agent_t agent, unsigned region, unsigned type, unsigned index) {
  *visit_at(agent_named(agent).planned, index) = checked_visit(region, type);
}
void AddVisit(agent_t agent, unsigned region, unsigned type, unsigned index) {
  std::vector<Visit>& planned = agent_named(agent).planned;
  planned.insert(visit_at(planned, index, 1), checked_visit(region, type));
}
void EnqueueVisit(agent_t agent, unsigned region, unsigned type) { AddVisit(agent, region, type, CountVisits(agent)); }
void RemoveVisit(agent_t agent, unsigned index) {
  std::vector<Visit>& planned = agent_named(agent).planned;
  planned.erase(visit_at(planned, index));
}
