<?xml version="1.0" encoding="UTF-8"?>
<!--A made-up session in UniTime's format, with a timetable that can be improved.-->
<examtt version="1.0" campus="Example" term="Spring" year="2030">
  <parameters>
    <property name="backToBackConflictWeight" value="10.0"/>
    <property name="directConflictWeight" value="1000.0"/>
    <property name="moreThanTwoADayWeight" value="100.0"/>
    <property name="roomWeight" value="1.0"/>
  </parameters>
  <periods>
    <period id="1" length="120" day="Mon 05/06" time="9:00a - 11:00a" penalty="0" start="540"/>
    <period id="2" length="120" day="Mon 05/06" time="12:00p - 2:00p" penalty="0" start="720"/>
    <period id="3" length="120" day="Mon 05/06" time="3:00p - 5:00p" penalty="0" start="900"/>
    <period id="4" length="120" day="Tue 05/07" time="9:00a - 11:00a" penalty="0" start="540"/>
    <period id="5" length="120" day="Tue 05/07" time="12:00p - 2:00p" penalty="0" start="720"/>
    <period id="6" length="120" day="Tue 05/07" time="3:00p - 5:00p" penalty="1" start="900"/>
  </periods>
  <rooms>
    <room id="1" name="Hall" size="40" alt="20" coordinates="55.9445,-3.1892"/>
    <room id="2" name="Annexe" size="16" alt="8" coordinates="55.9450,-3.1880"/>
    <room id="3" name="Laboratory" size="12" alt="6" coordinates="55.9230,-3.1740">
      <period id="1" available="false"/>
    </room>
  </rooms>
  <exams>
    <exam id="1" name="Algebra" length="120" alt="true" size="26">
      <period id="1"/><period id="2"/><period id="3"/><period id="4"/><period id="5"/><period id="6"/>
      <room id="1"/><room id="2"/><room id="3"/>
      <assignment>
        <period id="1"/>
        <room id="1"/>
        <room id="2"/>
      </assignment>
    </exam>
    <exam id="2" name="Biology" length="120">
      <period id="1"/><period id="2"/><period id="3"/><period id="4"/><period id="5"/><period id="6"/>
      <room id="1"/><room id="2"/><room id="3" penalty="-4"/>
      <assignment>
        <period id="2"/>
        <room id="3"/>
      </assignment>
    </exam>
    <exam id="3" name="Chemistry" length="120">
      <period id="1"/><period id="2"/><period id="3"/><period id="4"/><period id="5"/><period id="6"/>
      <room id="1"/><room id="2"/><room id="3" penalty="-4"/>
      <assignment>
        <period id="3"/>
        <room id="3"/>
      </assignment>
    </exam>
    <exam id="4" name="Français" length="120">
      <period id="1"/><period id="2"/><period id="3"/><period id="4"/><period id="5"/><period id="6"/>
      <room id="1"/><room id="2" penalty="-4"/><room id="3"/>
      <assignment>
        <period id="4"/>
        <room id="2"/>
      </assignment>
    </exam>
    <exam id="5" name="Geography" length="120">
      <period id="1"/><period id="2"/><period id="3"/><period id="4"/><period id="5"/><period id="6"/>
      <room id="1"/><room id="2" penalty="-4"/><room id="3"/>
      <assignment>
        <period id="5"/>
        <room id="1"/>
      </assignment>
    </exam>
  </exams>
  <students>
    <student id="1"><exam id="1"/><exam id="2"/><exam id="3"/></student>
    <student id="2"><exam id="1"/><exam id="2"/><exam id="3"/></student>
    <student id="3"><exam id="1"/><exam id="2"/></student>
    <student id="4"><exam id="2"/><exam id="3"/></student>
    <student id="5"><exam id="1"/><exam id="4"/></student>
    <student id="6"><exam id="4"/><exam id="5"/></student>
    <student id="7"><exam id="4"/><exam id="5"/></student>
    <student id="8"><exam id="3"/><exam id="5"/></student>
  </students>
  <instructors>
    <instructor id="1"><exam id="2"/><exam id="3"/></instructor>
  </instructors>
  <constraints>
    <precedence id="1"><exam id="1"/><exam id="5"/></precedence>
  </constraints>
  <configuration>
    <property name="Distances.Ellipsoid">WGS84</property>
    <property name="Student.AllowDirectConflicts">true</property>
    <property name="Xml.Anonymize">false</property>
    <property name="Xml.ConvertIds">false</property>
  </configuration>
</examtt>
