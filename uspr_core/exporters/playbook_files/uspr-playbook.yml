# Applies the steps of uspr-steps.yml in order, checks each, and stops at the first that fails.
#
#   ansible-playbook -i INVENTORY uspr-playbook.yml [-e uspr_direction=rollback] [-e uspr_first_step=N]
#
# One play on the controller delegates every step, so that no setting of Ansible can reorder or skip one.
- name: Apply a plan of uspr
  hosts: localhost
  gather_facts: false
  vars_files: [uspr-steps.yml]
  vars:
    uspr_direction: rollout
    uspr_first_step: 1
    uspr_pause_seconds: 10
    uspr_all: "{{ uspr_export[uspr_direction] }}"
    uspr_ahead: "{{ uspr_all | selectattr('step', 'ge', uspr_first_step | int) | list }}"
    uspr_behind: "{{ uspr_all | selectattr('step', 'lt', uspr_first_step | int) | reverse | list }}"
    uspr_unknown: "{{ uspr_all | map(attribute='router') | difference(groups.all) }}"
  tasks:
    - name: Stop if the steps cannot be applied
      ansible.builtin.fail:
        msg: "{{ uspr_export.refusal }}"
      when: uspr_export.refusal is not none

    - name: Stop if there is no step to apply
      ansible.builtin.fail:
        msg: This export has no {{ uspr_direction }} step from step {{ uspr_first_step }} on.
      when: uspr_ahead | length == 0

    - name: Stop if the inventory lacks a router
      ansible.builtin.fail:
        msg: The inventory has no host {{ uspr_unknown | join(', ') }}. Nothing was changed.
      when: uspr_unknown | length > 0

    - name: Check that every link is where these steps start
      ansible.builtin.include_tasks: uspr-tasks/start.yml
      # For each link, its next step, or else its last one.
      loop: "{{ (uspr_ahead + uspr_behind) | unique(attribute='link') | list }}"
      loop_control: {loop_var: uspr_step, label: "{{ uspr_step.router }} {{ uspr_step.interface }}"}

    - name: Apply the steps
      ansible.builtin.include_tasks: uspr-tasks/step.yml
      loop: "{{ uspr_ahead }}"
      loop_control: {loop_var: uspr_step, label: "{{ uspr_step.step }}"}
