// Prints the state and health topics with Fast DDS. Its argument: a domain.
#include <chrono>
#include <iostream>
#include <thread>

#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <fastdds/rtps/transport/UDPv4TransportDescriptor.h>
#include <fastrtps/utils/IPLocator.h>

// As one unit, so that the headers are compiled once.
#include "krs.cxx"
#include "krsPubSubTypes.cxx"

#include <map>

using namespace eprosima::fastdds::dds;
using namespace TrainSignalData::KRS_SG_0062;
namespace rtps = eprosima::fastrtps::rtps;

// With unicast locators and peers of its own, Fast DDS adds no multicast ones.
static DomainParticipantQos loopback_only() {
  DomainParticipantQos qos;
  auto udp = std::make_shared<eprosima::fastdds::rtps::UDPv4TransportDescriptor>();
  udp->interfaceWhiteList.push_back("127.0.0.1");
  udp->maxInitialPeersRange = 10;
  qos.transport().use_builtin_transports = false;  // and so no shared memory
  qos.transport().user_transports.push_back(udp);
  rtps::Locator_t here;
  rtps::IPLocator::setIPv4(here, 127, 0, 0, 1);
  qos.wire_protocol().builtin.metatrafficUnicastLocatorList.push_back(here);
  qos.wire_protocol().builtin.initialPeersList.push_back(here);
  qos.wire_protocol().default_unicast_locator_list.push_back(here);
  return qos;
}

int main(int, char** arguments) {
  auto* participant = DomainParticipantFactory::get_instance()->create_participant(
      std::stoi(arguments[1]), loopback_only());
  if (!participant) return 1;
  TypeSupport updates(new UpdatePubSubType()), healths(new LinkHealthPubSubType());
  updates.register_type(participant);
  healths.register_type(participant);
  auto* subscriber = participant->create_subscriber(SUBSCRIBER_QOS_DEFAULT);
  DataReaderQos qos;
  qos.reliability().kind = RELIABLE_RELIABILITY_QOS;
  qos.durability().kind = TRANSIENT_LOCAL_DURABILITY_QOS;
  qos.history().kind = KEEP_ALL_HISTORY_QOS;
  qos.data_sharing().off();
  auto reader_of = [&](const char* name, TypeSupport& type) {
    auto* topic = participant->create_topic(name, type.get_type_name(), TOPIC_QOS_DEFAULT);
    return subscriber->create_datareader(topic, qos);
  };
  std::map<std::string, DataReader*> readers = {
      {"urgent", reader_of("StateInfoUrgentMessage", updates)},
      {"normal", reader_of("StateInfoNormalMessage", updates)}};
  DataReader* health_reader = reader_of("LinkHealth", healths);

  std::map<InstanceHandle_t, int> elements;
  SampleInfo info;
  for (int turn = 0; turn < 6000; turn++) {  // it ends by itself, so that no test waits for ever
    for (auto& pair : readers) {
      Update update;
      while (pair.second->take_next_sample(&update, &info) == ReturnCode_t::RETCODE_OK) {
        if (info.valid_data) {
          elements[info.instance_handle] = update.element_id();
          const StateInfo& state = update.states().back();
          std::cout << pair.first << " " << update.station() << " " << update.element_id()
                    << " seq=" << int(update.head().seq()) << " NP=" << state.switch_point().NP()
                    << " PF=" << state.switch_point().PF() << std::endl;
        }
        if (info.instance_state != ALIVE_INSTANCE_STATE && elements.count(info.instance_handle))
          std::cout << "withdrawn " << elements[info.instance_handle] << std::endl;
      }
    }
    LinkHealth health;
    while (health_reader->take_next_sample(&health, &info) == ReturnCode_t::RETCODE_OK)
      if (info.valid_data) std::cout << "health " << health.state() << std::endl;
    SubscriptionMatchedStatus matched;  // Fast DDS 2.9 gives no sample for a writer that has died
    health_reader->get_subscription_matched_status(matched);
    if (matched.total_count && !matched.current_count) {
      std::cout << "health gone" << std::endl;
      return 0;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}
