# Checks one link before any step is applied.
- name: Read {{ uspr_step.interface }} on {{ uspr_step.router }}
  ansible.builtin.include_tasks: "{{ uspr_step.tasks }}-show.yml"
  vars: {uspr_command: "{{ uspr_step.show }}"}

- name: Stop if it has another metric
  vars:
    uspr_expected: "{{ uspr_step.old if uspr_step.step >= uspr_first_step | int else uspr_step.new }}"
  ansible.builtin.fail:
    msg: >-
      {{ uspr_step.interface }} on {{ uspr_step.router }} does not show metric {{ uspr_expected.metric }}, so the routers
      are not where these steps start. Nothing was changed. Give the right uspr_first_step, or ingest a fresh topology
      and export again.
  when: uspr_shown.stdout is not search(uspr_expected.pattern)

- name: Read the configuration that the step needs
  ansible.builtin.include_tasks: "{{ uspr_step.tasks }}-show.yml"
  vars: {uspr_command: "{{ uspr_step.precondition.show }}"}
  when: uspr_step.precondition is not none

- name: Stop if that is missing
  ansible.builtin.fail:
    msg: Nothing was changed. First configure `{{ uspr_step.precondition.remedy }}` on {{ uspr_step.router }}.
  when: uspr_step.precondition is not none and uspr_shown.stdout | trim == ""
