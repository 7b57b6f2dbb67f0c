# Applies one step. The interface must afterwards show the new metric more often than before, and the old one
# less often, since its output may have either number elsewhere too, as for its other level.
- name: Step {{ uspr_step.step }}
  block:
    - name: Read the interface before step {{ uspr_step.step }}
      ansible.builtin.include_tasks: "{{ uspr_step.tasks }}-show.yml"
      vars: {uspr_command: "{{ uspr_step.show }}"}

    - name: Keep what it showed
      ansible.builtin.set_fact:
        uspr_before: "{{ uspr_shown.stdout }}"
      failed_when: uspr_shown.stdout is not search(uspr_step.old.pattern)

    - name: Set metric {{ uspr_step.new.metric }} on {{ uspr_step.interface }} of {{ uspr_step.router }}
      ansible.builtin.include_tasks: "{{ uspr_step.tasks }}-apply.yml"

    - name: Let the network converge
      ansible.builtin.pause:
        seconds: "{{ uspr_pause_seconds }}"
      when: uspr_pause_seconds | int > 0

    - name: Read the interface after step {{ uspr_step.step }}
      ansible.builtin.include_tasks: "{{ uspr_step.tasks }}-show.yml"
      vars: {uspr_command: "{{ uspr_step.show }}"}

    - name: Check that it has the new metric
      ansible.builtin.assert:
        quiet: true
        that:
          - uspr_shown.stdout | regex_findall(uspr_step.new.pattern) | length > uspr_before | regex_findall(uspr_step.new.pattern) | length
          - uspr_shown.stdout | regex_findall(uspr_step.old.pattern) | length < uspr_before | regex_findall(uspr_step.old.pattern) | length
        fail_msg: "`{{ uspr_step.show }}` does not show metric {{ uspr_step.new.metric }}."
  rescue:
    - name: Stop here
      ansible.builtin.fail:
        msg: >-
          Step {{ uspr_step.step }} of the {{ uspr_direction }} failed on {{ uspr_step.router }}, and no later step was applied.
          See that {{ uspr_step.interface }} has metric {{ uspr_step.old.metric }} there. Then go on with
          `-e uspr_direction={{ uspr_direction }} -e uspr_first_step={{ uspr_step.step }}`.
          {% if uspr_direction == "rollout" and uspr_step.step > 1 %}Or back out with
          `-e uspr_direction=rollback -e uspr_first_step={{ uspr_export.steps + 2 - uspr_step.step }}`.{% endif %}
